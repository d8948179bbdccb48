// SPDX-License-Identifier: Apache-2.0
#include "ring/rings.h"

#include <fcntl.h>
#include <sys/ioctl.h>

#include "base/errors.h"
#include "core/quota.h"
#include "ring/features.h"

namespace netbinder {
namespace {

constexpr const char* kNetbinderDevice = "/dev/netbinder";

struct Sizes {
    uint32_t slots;
    size_t parcels;
};

// A peer's attachment serves every process here. Pages are made only as parcels need them. Binder
// keeps oneway calls to half of a mapping.
constexpr Sizes kPeerSizes{1024, 2 * Shares::with_reserve(Quota::kMostUnsent)};
constexpr Sizes kDirectorySizes{64, 4 << 20};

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

Error netbinder_error(int code) {
    if (code != ENOENT && code != ENODEV) {
        return error("cannot open {}: {}{}", kNetbinderDevice, std::strerror(code),
                     code == EACCES || code == EPERM ? "; run netbinderd as root" : "");
    }
    if (is_stock_binder()) {
        return error(
            "this kernel's binder driver is not patched; boot with netbinder's "
            "binder_linux.ko in its place");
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

Error attach_error(const std::string& device, const netbinder_attach& attach, int code) {
    switch (code) {
    case EPROTONOSUPPORT:
        return error(
            "netbinder.ko has ABI {} and this bridge has ABI {}; install the two "
            "from one release",
            attach.abi, NETBINDER_ABI_VERSION);
    case ENOTTY:
        return error("{} is not a binder device; correct 'device' in [machine]", device);
    case EPERM:
        return error("cannot attach {}: it needs CAP_SETUID; run netbinderd as root", device);
    default:
        return errno_error("cannot attach " + device, code);
    }
}

// A module that does not know the request has no features.
Features ask_for_features(int fd) {
    uint64_t bits = Features(kRingFeatures).bits();
    return Features(ioctl(fd, NETBINDER_FEATURES, &bits) == 0 ? bits : 0);
}

}  // namespace

Features kernel_features() {
    const UniqueFd fd(::open(kNetbinderDevice, O_RDWR | O_CLOEXEC));
    return ask_for_features(fd.get());
}

Result<Rings> Rings::open(const std::string& device, Attachment::Kind kind) {
    Rings result;
    result.fd.reset(::open(kNetbinderDevice, O_RDWR | O_CLOEXEC));
    if (!result.fd) {
        return netbinder_error(errno);
    }
    const UniqueFd binder(::open(device.c_str(), O_RDWR | O_CLOEXEC));
    if (!binder) {
        return binder_error(device, errno);
    }

    ask_for_features(result.fd.get());
    const Sizes sizes = kind == Attachment::Kind::kPeer ? kPeerSizes : kDirectorySizes;
    netbinder_attach attach{};
    attach.abi = NETBINDER_ABI_VERSION;
    attach.flags = kind == Attachment::Kind::kDirectory ? NETBINDER_ATTACH_DIRECTORY : 0;
    attach.binder_fd = binder.get();
    attach.command_slots = sizes.slots;
    attach.event_slots = sizes.slots;
    if (ioctl(result.fd.get(), NETBINDER_ATTACH, &attach) != 0) {
        return attach_error(device, attach, errno);
    }

    result.rings =
        Mapping(result.fd.get(), attach.mapping_size, PROT_READ | PROT_WRITE, MAP_SHARED);
    if (!result.rings) {
        return errno_error("cannot map the rings");
    }
    result.parcels = Mapping(binder.get(), sizes.parcels, PROT_READ, MAP_PRIVATE | MAP_NORESERVE);
    if (!result.parcels) {
        return errno_error("cannot map the binder device");
    }

    result.number = attach.link;
    uint8_t* const start = result.rings.bytes().data();
    result.indices = reinterpret_cast<netbinder_indices*>(start);
    result.commands = {reinterpret_cast<netbinder_command*>(start + attach.commands_offset),
                       sizes.slots};
    result.events = {reinterpret_cast<netbinder_event*>(start + attach.events_offset), sizes.slots};
    return result;
}

}  // namespace netbinder
