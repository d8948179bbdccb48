// SPDX-License-Identifier: Apache-2.0
#include "ring/rings.h"

#include <sys/ioctl.h>

#include "base/errors.h"
#include "core/quota.h"

namespace netbinder {
namespace {

struct Sizes {
    uint32_t slots;
    size_t parcels;
};

// A peer's attachment serves every process here. Pages are made only as parcels need them. Binder
// keeps oneway calls to half of a mapping.
constexpr Sizes kPeerSizes{1024, 2 * Shares::with_reserve(Quota::kMostUnsent)};
constexpr Sizes kDirectorySizes{64, 4 << 20};

}  // namespace

Result<Rings> Rings::open(const BinderDevice& device, Attachment::Kind kind) {
    auto files = device.open_files();
    if (!files) {
        return files.error();
    }
    Rings result;
    result.fd = std::move(files->rings);
    const UniqueFd& binder = files->binder;

    const Sizes sizes = kind == Attachment::Kind::kPeer ? kPeerSizes : kDirectorySizes;
    netbinder_attach attach{};
    attach.abi = NETBINDER_ABI_VERSION;
    attach.flags = kind == Attachment::Kind::kDirectory ? NETBINDER_ATTACH_DIRECTORY : 0;
    attach.binder_fd = binder.get();
    attach.command_slots = sizes.slots;
    attach.event_slots = sizes.slots;
    if (ioctl(result.fd.get(), NETBINDER_ATTACH, &attach) != 0) {
        if (errno != EPROTONOSUPPORT) {
            return BinderDevice::attach_error(device.path(), errno);
        }
        return error(
            "netbinder.ko has ABI {} and this bridge has ABI {}; install the two from one release",
            attach.abi, NETBINDER_ABI_VERSION);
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
