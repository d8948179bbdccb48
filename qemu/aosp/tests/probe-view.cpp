// SPDX-License-Identifier: Apache-2.0
// probe-view: prints each name in the view of the service "netbinder", and whether it is found.

#include <android/os/IServiceManager.h>
#include <binder/IServiceManager.h>
#include <binder/Parcel.h>
#include <err.h>

#include <iostream>

namespace {

using android::IBinder;
using android::sp;
using View = android::os::IServiceManager;

constexpr uint32_t kGetServiceManager = 3;

void require(const android::binder::Status& status) {
    if (!status.isOk())
        errx(1, "%s", status.toString8().c_str());
}

sp<View> get_view() {
    const sp<IBinder> manager =
        android::defaultServiceManager()->checkService(android::String16("netbinder"));
    android::Parcel data;
    android::Parcel reply;
    data.writeInterfaceToken(android::String16("org.netbinder.IManager"));
    if (!manager || manager->transact(kGetServiceManager, data, &reply) != android::OK ||
        reply.readInt32() != 0)
        errx(1, "there is no view");
    return android::interface_cast<View>(reply.readStrongBinder());
}

sp<IBinder> check(View& view, const std::string& name) {
#if __has_include(<android/os/Service.h>)
    android::os::Service found;
    require(view.checkService(name, &found));
    return found.get<android::os::Service::Tag::binder>();
#else
    sp<IBinder> found;
    require(view.checkService(name, &found));
    return found;
#endif
}

}  // namespace

int main() {
    const sp<View> view = get_view();
    std::vector<std::string> names;
    require(view->listServices(View::DUMP_FLAG_PRIORITY_ALL, &names));
    names.emplace_back("absent");
    for (const std::string& name : names) {
        const sp<IBinder> found = check(*view, name);
        std::cout << name << (found && found->pingBinder() == android::OK ? " yes\n" : " no\n");
    }
}
