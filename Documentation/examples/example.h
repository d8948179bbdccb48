// SPDX-License-Identifier: Apache-2.0
#pragma once

// What each example does to start, and when a call fails.

#include <binder/IPCThreadState.h>
#include <binder/IServiceManager.h>
#include <binder/ProcessState.h>
#include <binder/Status.h>
#include <err.h>

using android::sp;
using android::binder::Status;

inline void check(const Status& status) {
    if (!status.isOk())
        errx(1, "%s", status.toString8().c_str());
}

template <typename Interface>
sp<Interface> find_service(const char* name) {
    sp<Interface> service;
    if (android::getService(android::String16(name), &service) != android::OK)
        errx(1, "there is no service %s", name);
    return service;
}

// Does not return.
inline int serve(const char* name, const sp<android::IBinder>& service) {
    if (android::defaultServiceManager()->addService(android::String16(name), service) != 0)
        errx(1, "cannot add the service %s", name);
    android::ProcessState::self()->startThreadPool();
    android::IPCThreadState::self()->joinThreadPool();
    return 1;
}
