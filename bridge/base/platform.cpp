// SPDX-License-Identifier: Apache-2.0
#include "base/platform.h"

#include <unistd.h>

namespace netbinder {
namespace {

Platform detect() {
    if (access("/system/bin/servicemanager", F_OK) != 0) {
        return {false,
                "/etc/netbinder/netbinder.conf",
                "/run/netbinder/control",
                "/dev/binder",
                65534,
                geteuid()};
    }
    constexpr const char* kInBinderfs = "/dev/binderfs/binder";
    return {true,
            "/data/misc/netbinder/netbinder.conf",
            "/data/misc/netbinder/control",
            access(kInBinderfs, F_OK) == 0 ? kInBinderfs : "/dev/binder",
            9999,
            geteuid()};
}

}  // namespace

const Platform& platform() {
    static const Platform found = detect();
    return found;
}

}  // namespace netbinder
