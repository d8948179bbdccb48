// SPDX-License-Identifier: Apache-2.0
// demo-service [--lazy] NAME: registers a Demo object with this machine's servicemanager. A lazy
// one exits when it has no clients.

#include <binder/IPCThreadState.h>
#include <binder/IServiceManager.h>
#include <binder/ProcessState.h>
#include <err.h>

#include <string_view>

#include "demo.h"

#if __has_include(<binder/LazyServiceRegistrar.h>)
#include <binder/LazyServiceRegistrar.h>
#define HAS_LAZY_SERVICES
#endif

namespace {

android::status_t add(const char* name, bool is_lazy) {
    const android::sp<Demo> demo = new Demo;
#ifdef HAS_LAZY_SERVICES
    if (is_lazy)
        return android::binder::LazyServiceRegistrar::getInstance().registerService(demo, name);
#else
    if (is_lazy)
        errx(1, "this libbinder has no lazy services");
#endif
    return android::defaultServiceManager()->addService(android::String16(name), demo);
}

}  // namespace

int main(int argc, char** argv) {
    const bool is_lazy = argc == 3 && argv[1] == std::string_view("--lazy");
    if (argc != 2 && !is_lazy)
        errx(2, "usage: demo-service [--lazy] NAME");

    const char* const name = argv[argc - 1];
    if (const android::status_t status = add(name, is_lazy); status != android::OK)
        errx(1, "cannot add %s: %s", name, android::statusToString(status).c_str());

    android::ProcessState::self()->startThreadPool();
    android::IPCThreadState::self()->joinThreadPool();
    return 1;
}
