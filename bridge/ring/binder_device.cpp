// SPDX-License-Identifier: Apache-2.0
#include "ring/binder_device.h"

#include <fcntl.h>
#include <linux/android/binder.h>
#include <sys/ioctl.h>
#include <sys/stat.h>

#include "base/errors.h"
#include "base/file.h"
#include "base/steward.h"
#include "ring/features.h"

namespace netbinder {
namespace {

constexpr const char* kNetbinderDevice = "/dev/netbinder";

bool exists(const std::string& path) {
    return access(path.c_str(), F_OK) == 0;
}

// The driver has one name as a module and another when it is built in.
bool is_stock_binder() {
    for (const std::string driver : {"/sys/module/binder_linux", "/sys/module/binder"}) {
        if (exists(driver + "/parameters")) {
            return !exists(driver + "/parameters/links");
        }
    }
    return false;
}

Error rust_error() {
    return error(
        "this kernel uses the Rust binder driver, which netbinder's hooks do not reach; remove "
        "'driver = ring', boot with binder.impl=c, or build the kernel with "
        "CONFIG_ANDROID_BINDER_IPC");
}

Error netbinder_error(int code) {
    if (code != ENOENT && code != ENODEV) {
        return error("cannot open {}: {}{}", kNetbinderDevice, std::strerror(code),
                     code == EACCES || code == EPERM ? "; run netbinderd as root" : "");
    }
    if (BinderDevice::is_rust()) {
        return rust_error();
    }
    if (is_stock_binder()) {
        return error(
            "this kernel's binder driver is not patched; remove 'driver = ring', or boot with "
            "netbinder's binder_linux.ko in its place");
    }
    return error("the netbinder module is not loaded; run 'modprobe netbinder'");
}

Error binder_error(const std::string& device, int code) {
    if (code == ENOENT) {
        return error(
            "there is no binder device {}; make it in binderfs or with binder_linux's "
            "devices= parameter, or correct 'device' in [machine]",
            device);
    }
    return errno_error("cannot open the binder device " + device, code);
}

// A module that does not know the request has no features.
Features ask_for_features(int fd) {
    uint64_t bits = Features(kRingFeatures).bits();
    return Features(ioctl(fd, NETBINDER_FEATURES, &bits) == 0 ? bits : 0);
}

Result<BinderDevice::Files> open_by_name(const std::string& path) {
    UniqueFd rings(::open(kNetbinderDevice, O_RDWR | O_CLOEXEC));
    if (!rings) {
        return netbinder_error(errno);
    }
    UniqueFd binder(::open(path.c_str(), O_RDWR | O_CLOEXEC));
    if (!binder) {
        return binder_error(path, errno);
    }
    ask_for_features(rings.get());
    return BinderDevice::Files{std::move(rings), std::move(binder)};
}

}  // namespace

// The module stays for as long as the bridge has a device.
Features kernel_features() {
    static const Features features =
        ask_for_features(UniqueFd(::open(kNetbinderDevice, O_RDWR | O_CLOEXEC)).get());
    return features;
}

// Android's kernels have both drivers, and say which is in use. Others have one.
bool BinderDevice::is_rust() {
    const UniqueFd choice(::open("/sys/module/binder/parameters/impl", O_RDONLY | O_CLOEXEC));
    const auto name = read_all(choice.get(), 64);
    return name ? name->starts_with("rust") : exists("/sys/module/rust_binder");
}

std::optional<std::string> BinderDevice::why_unpatched() {
    if (is_rust()) {
        return "this kernel uses the Rust binder driver";
    }
    return is_stock_binder() ? std::optional("this kernel's binder driver is not patched")
                             : std::nullopt;
}

Result<void> BinderDevice::check_module() {
    const UniqueFd rings(::open(kNetbinderDevice, O_RDWR | O_CLOEXEC));
    return rings || errno == EACCES || errno == EPERM ? Result<void>() : netbinder_error(errno);
}

Result<void> BinderDevice::check(const std::string& path) {
    const UniqueFd binder(::open(path.c_str(), O_RDWR | O_CLOEXEC | O_NONBLOCK | O_NOCTTY));
    if (!binder) {
        return errno == EACCES || errno == EPERM ? Result<void>() : binder_error(path, errno);
    }
    binder_version version{};
    return ioctl(binder.get(), BINDER_VERSION, &version) == 0 ? Result<void>()
                                                              : attach_error(path, ENOTTY);
}

Error BinderDevice::builtin_error() {
    return error(
        "'servicemanager = builtin' needs the patched binder driver, since the stock one lets "
        "no process call its own servicemanager; use 'servicemanager = standalone'");
}

Error BinderDevice::attach_error(const std::string& path, int code) {
    switch (code) {
    case ENOTTY:
        return is_rust() ? rust_error()
                         : error("{} is not a binder device; correct 'device' in [machine]", path);
    case EPERM:
        return error("cannot attach {}: it needs CAP_SETUID; run netbinderd as root", path);
    default:
        return errno_error("cannot attach " + path, code);
    }
}

Result<UniqueFd> BinderDevice::make_grant(const std::string& path) {
    auto files = open_by_name(path);
    if (!files) {
        return files.error();
    }
    const int binder = files->binder.get();
    if (ioctl(files->rings.get(), NETBINDER_GRANT, &binder) != 0) {
        return attach_error(path, errno);
    }
    return std::move(files->rings);
}

Result<UniqueFd> BinderDevice::locate(const std::string& path) {
    UniqueFd fd(::open(path.c_str(), O_PATH | O_CLOEXEC));
    if (!fd) {
        return binder_error(path, errno);
    }
    return fd;
}

Result<BinderDevice::Identity> BinderDevice::identify(const std::string& path) {
    const auto fd = steward::ask_for_one(steward::Request::kLocate, path);
    struct stat status {};
    if (!fd || fstat(fd->get(), &status) != 0) {
        return fd ? errno_error(path) : fd.error();
    }
    return Identity(status.st_dev, status.st_ino);
}

// If the device is replaced meanwhile, the identity is the older one, and so is seen to be stale.
Result<BinderDevice> BinderDevice::open(const std::string& path) {
    BinderDevice device;
    device.path_ = path;
    if (const auto identity = identify(path)) {
        device.identity_ = *identity;
    }
    if (kernel_features().has(kGrants)) {
        auto grant = steward::ask_for_one(steward::Request::kGrant, path);
        if (!grant) {
            return grant.error();
        }
        device.grant_ = std::move(*grant);
    }
    return device;
}

Result<BinderDevice::Files> BinderDevice::open_files() const {
    if (!grant_) {
        return open_by_name(path_);
    }
    UniqueFd rings(ioctl(grant_.get(), NETBINDER_NEW_RINGS));
    if (!rings) {
        return netbinder_error(errno);
    }
    UniqueFd binder(ioctl(grant_.get(), NETBINDER_NEW_BINDER));
    if (!binder) {
        return binder_error(path_, errno);
    }
    return Files{std::move(rings), std::move(binder)};
}

}  // namespace netbinder
