// SPDX-License-Identifier: Apache-2.0
// The tests' service, and their use of the netbinder service. It builds for Android 10 and 11.
#pragma once

#include <binder/IPCThreadState.h>
#include <binder/IServiceManager.h>
#include <binder/Parcel.h>
#include <binder/ProcessState.h>
#include <org/netbinder/BnLinkCallback.h>
#include <org/netbinder/IManager.h>

#include <atomic>
#include <string>

#if __has_include(<android/os/IServiceManager.h>)
#include <android/os/IServiceManager.h>
#define HAS_AIDL_SERVICEMANAGER
#endif

using android::IBinder;
using android::Parcel;
using android::sp;
using android::String16;
using android::String8;
using android::binder::Status;
using org::netbinder::IManager;

inline sp<IBinder> check_service(const std::string& name) {
    return android::defaultServiceManager()->checkService(String16(name.c_str()));
}

inline android::status_t add_service(const std::string& name, const sp<IBinder>& service) {
    return android::defaultServiceManager()->addService(String16(name.c_str()), service);
}

// The names in a netbinder service's view, each followed by a space, and by '?' if it is not found.
inline std::string names_in_view(const sp<IManager>& netbinder) {
    sp<IBinder> binder;
    if (!netbinder->getServiceManager(&binder).isOk())
        return "no view";
    std::string text;
#ifdef HAS_AIDL_SERVICEMANAGER
    const auto view = android::interface_cast<android::os::IServiceManager>(binder);
    std::vector<std::string> names;
    view->listServices(android::IServiceManager::DUMP_FLAG_PRIORITY_ALL, &names);
    for (const std::string& name : names) {
        sp<IBinder> found;
        view->checkService(name, &found);
        text += name + (found != nullptr ? " " : "? ");
    }
#else
    const auto view = android::interface_cast<android::IServiceManager>(binder);
    for (const String16& name : view->listServices())
        text += String8(name).c_str() + std::string(view->checkService(name) ? " " : "? ");
#endif
    return text;
}

// Its parcels have no interface token, so both generations can call it.
class Probe : public android::BBinder {
public:
    enum : uint32_t {
        kHit = 1,  // counts, and replies with the count
        kInspect,  // takes a netbinder service and a name, and replies with what it got from it
    };

    // -1 if the call fails.
    static int hit(const sp<IBinder>& probe) {
        Parcel reply;
        return probe != nullptr && probe->transact(kHit, Parcel(), &reply) == android::OK
                   ? reply.readInt32()
                   : -1;
    }

    const String16& getInterfaceDescriptor() const override { return descriptor_; }

private:
    const String16 descriptor_{"probe"};
    std::atomic<int> hits_ = 0;

    static std::string inspect(const sp<IManager>& netbinder, const std::string& name) {
        std::string uri;
        sp<IBinder> service;
        sp<IManager> peer;
        netbinder->getUri(&uri);
        netbinder->getService(name, &service);
        const sp<org::netbinder::ILinkCallback> callback = new Deaf;
        return uri + " names=" + names_in_view(netbinder) + "hit=" + std::to_string(hit(service)) +
               " peer=" + std::to_string(netbinder->getPeer("c", &peer).exceptionCode()) +
               " links=" +
               std::to_string(netbinder->registerLinkCallback(callback).exceptionCode());
    }

    struct Deaf : org::netbinder::BnLinkCallback {
        Status onLinkUp(const std::string&, const std::string&) override { return Status::ok(); }
        Status onLinkDown(const std::string&, const std::string&) override { return Status::ok(); }
    };

    android::status_t onTransact(uint32_t code, const Parcel& data, Parcel* reply,
                                 uint32_t flags) override {
        if (code == kHit)
            return reply->writeInt32(++hits_);
        if (code != kInspect)
            return BBinder::onTransact(code, data, reply, flags);
        const auto netbinder = android::interface_cast<IManager>(data.readStrongBinder());
        return reply->writeCString(inspect(netbinder, data.readCString()).c_str());
    }
};
