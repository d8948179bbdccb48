// SPDX-License-Identifier: Apache-2.0
// location-service: sends a simulated position five times a second.

#include <example/BnFinished.h>
#include <example/BnLocationManager.h>

#include <cmath>
#include <functional>
#include <iostream>
#include <map>
#include <mutex>
#include <thread>

#include "../example.h"

using android::IBinder;
using android::IInterface;
using namespace example;

class Finished : public BnFinished {
    Status onFinished(int32_t number) override {
        std::cout << "update " + std::to_string(number) + " was handled\n" << std::flush;
        return Status::ok();
    }
};

class LocationManager : public BnLocationManager, public IBinder::DeathRecipient {
public:
    Status addListener(const sp<ILocationListener>& listener) override {
        return add(listener, {"listener", [=](auto& where) { listener->onLocation(where); }});
    }

    Status addSender(const sp<ISender>& sender) override {
        return add(sender, {"sender", [=](auto& where) { sender->send(where, new Finished); }});
    }

    void publish(const Location& location) {
        const std::lock_guard lock(mutex_);
        for (const auto& [binder, receiver] : receivers_)
            receiver.deliver(location);
    }

private:
    struct Receiver {
        std::string kind;
        std::function<void(const Location&)> deliver;
    };

    Status add(const sp<IInterface>& target, const Receiver& receiver) {
        const sp<IBinder> binder = IInterface::asBinder(target);
        const std::lock_guard lock(mutex_);
        if (receivers_.count(binder.get()) > 0)
            return Status::ok();
        const android::status_t status = binder->linkToDeath(this);
        if (status == android::OK)
            receivers_[binder.get()] = receiver;
        return Status::fromStatusT(status);
    }

    void binderDied(const android::wp<IBinder>& who) override {
        const std::lock_guard lock(mutex_);
        if (const auto dead = receivers_.extract(who.unsafe_get()))
            std::cout << "dropped a dead " + dead.mapped().kind + '\n' << std::flush;
    }

    std::mutex mutex_;
    std::map<IBinder*, Receiver> receivers_;
};

int main() {
    const sp<LocationManager> manager = new LocationManager;
    std::thread([manager] {
        for (Location location;; location.number++) {
            location.latitude = 51.4779 + 0.001 * std::sin(location.number / 50.0);
            location.longitude = 0.0016 * std::cos(location.number / 50.0);
            manager->publish(location);
            std::this_thread::sleep_for(std::chrono::milliseconds(200));
        }
    }).detach();
    return serve("example.location", manager);
}
