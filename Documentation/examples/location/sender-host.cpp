// SPDX-License-Identifier: Apache-2.0
// sender-host: owns senders on behalf of programs that may exit, as Android's activity manager
// does.

#include <example/BnSender.h>
#include <example/BnSenderHost.h>

#include "../example.h"
#include "location.h"

using namespace example;

class Sender : public BnSender {
public:
    explicit Sender(std::string tag) : tag_(std::move(tag)) {}

    Status send(const Location& location, const sp<IFinished>& finished) override {
        print(tag_, location);
        return finished->onFinished(location.number);
    }

private:
    std::string tag_;
};

class SenderHost : public BnSenderHost {
    Status getSender(const std::string& tag, sp<ISender>* sender) override {
        *sender = new Sender(tag);
        return Status::ok();
    }
};

int main() {
    return serve("example.senders", new SenderHost);
}
