// SPDX-License-Identifier: Apache-2.0
// location-client: asks for updates in both ways, and exits after its listener has had five.

#include <example/BnLocationListener.h>
#include <example/ILocationManager.h>
#include <example/ISenderHost.h>

#include <future>

#include "../example.h"
#include "location.h"

using namespace example;

class Listener : public BnLocationListener {
public:
    Status onLocation(const Location& location) override {
        if (left_ > 0)
            print("listener", location);
        if (--left_ == 0)
            done_.set_value();
        return Status::ok();
    }

    void wait() { done_.get_future().wait(); }

private:
    int left_ = 5;  // oneway calls to one object come one at a time
    std::promise<void> done_;
};

int main() {
    android::ProcessState::self()->startThreadPool();
    const auto locations = find_service<ILocationManager>("example.location");

    sp<ISender> sender;
    check(find_service<ISenderHost>("example.senders")->getSender("my-intent", &sender));
    check(locations->addSender(sender));

    const sp<Listener> listener = new Listener;
    check(locations->addListener(listener));
    listener->wait();
    _exit(0);  // the pool's threads are still serving it
}
