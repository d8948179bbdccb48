// SPDX-License-Identifier: Apache-2.0
// demo-client NAME random|cat|ping|watch: uses a service of this machine's servicemanager.

#include <binder/IServiceManager.h>
#include <binder/ProcessState.h>
#include <err.h>

#include <algorithm>
#include <future>
#include <iostream>
#include <string_view>

#include "demo.h"

using android::IBinder;
using android::sp;
using org::netbinder::demo::IDemo;

namespace {

void check(const android::binder::Status& status) {
    if (!status.isOk())
        errx(1, "the call failed: %s", status.toString8().c_str());
}

void get_random(const sp<IDemo>& remote) {
    int32_t number = 0;
    check(remote->getRandom(&number));
    std::cout << "getRandom() = " << number << '\n';
}

// The service reads our standard input.
void cat(const sp<IDemo>& remote) {
    std::string text;
    check(remote->read(android::base::unique_fd(STDIN_FILENO), &text));
    std::cout << text;
}

// There is no thread pool here, so every pong() runs on the thread that waits.
void ping(const sp<IDemo>& remote) {
    constexpr int32_t count = 10;
    const sp<IDemo> local = new Demo;
    std::string trace;

    check(remote->ping(local, count, &trace));
    std::cout << trace;
    if (std::count(trace.begin(), trace.end(), '\n') != count + 1)
        errx(1, "the calls did not count down to zero");
}

class Mourner : public IBinder::DeathRecipient {
public:
    void binderDied(const android::wp<IBinder>& /*who*/) override { died_.set_value(); }
    void wait() { died_.get_future().wait(); }

private:
    std::promise<void> died_;
};

void watch(const sp<IDemo>& remote) {
    const sp<Mourner> mourner = new Mourner;

    android::ProcessState::self()->startThreadPool();
    if (IDemo::asBinder(remote)->linkToDeath(mourner) != android::OK)
        errx(1, "linkToDeath() failed");
    std::cout << "linkToDeath(): waiting" << std::endl;
    mourner->wait();
    std::cout << "binderDied(): death notice received\n";

    int32_t number = 0;
    const android::status_t status = remote->getRandom(&number).transactionError();
    std::cout << "getRandom() now gives " << android::statusToString(status) << '\n';
    if (status != android::DEAD_OBJECT)
        errx(1, "that should be DEAD_OBJECT");
}

}  // namespace

int main(int argc, char** argv) {
    const std::string_view action = argc == 3 ? argv[2] : "";
    if (action != "random" && action != "cat" && action != "ping" && action != "watch")
        errx(2, "usage: demo-client NAME random|cat|ping|watch");

    sp<IDemo> remote;
    if (android::getService(android::String16(argv[1]), &remote) != android::OK)
        errx(1, "there is no service %s", argv[1]);

    if (action == "random")
        get_random(remote);
    else if (action == "cat")
        cat(remote);
    else if (action == "ping")
        ping(remote);
    else
        watch(remote);
    return 0;
}
