// SPDX-License-Identifier: Apache-2.0
#include "descriptors/files/fuse_mount.h"

#include <fcntl.h>
#include <sys/mount.h>
#include <sys/uio.h>

#include <array>

#include "base/log.h"
#include "base/platform.h"
#include "descriptors/files/file.h"

namespace netbinder {
namespace {

// The version whose structures this code uses, whatever the headers' is.
constexpr uint32_t kMinorVersion = 36;
// FUSE_DIRECT_IO_ALLOW_MMAP, as a bit of flags2.
constexpr uint32_t kDirectIoAllowMmap = 1U << (36 - 32);
constexpr size_t kHeaderRoom = 4096;

Result<UniqueFd> mount_detached(int device) {
    const UniqueFd context(fsopen("fuse", FSOPEN_CLOEXEC));
    if (!context) {
        const bool denied = errno == EPERM;
        Error error = errno_error("cannot mount FUSE");
        error.message += denied ? "; start netbinderd with CAP_SYS_ADMIN"
                                : "; allow fsopen, fsconfig and fsmount, and load the fuse module";
        return error;
    }
    const auto set = [&](const char* key, const std::string& value) {
        return fsconfig(context.get(), FSCONFIG_SET_STRING, key, value.c_str(), 0) == 0;
    };
    // Android's own label for FUSE is shared storage's, which system_server may never use. This
    // fails if the policy lacks ours.
    if (platform().is_android && set("fscontext", "u:object_r:netbinder_fusefs:s0")) {
        set("context", "u:object_r:netbinder_fuse_file:s0");
    }
    const bool configured =
        set("source", "netbinder") && set("fd", std::to_string(device)) &&
        set("rootmode", "40700") && set("user_id", std::to_string(geteuid())) &&
        set("group_id", std::to_string(getegid())) &&
        set("max_read", std::to_string(kMaxFileChunk)) &&
        fsconfig(context.get(), FSCONFIG_SET_FLAG, "allow_other", nullptr, 0) == 0 &&
        fsconfig(context.get(), FSCONFIG_CMD_CREATE, nullptr, nullptr, 0) == 0;
    UniqueFd root(
        configured ? fsmount(context.get(), FSMOUNT_CLOEXEC, MOUNT_ATTR_NOSUID | MOUNT_ATTR_NODEV)
                   : -1);
    if (!root) {
        Error error = errno_error("cannot mount FUSE");
        error.message += "; let the security policy allow netbinderd a FUSE mount";
        return error;
    }
    return root;
}

// The kernel queued its greeting while it made the filesystem.
Result<void> answer_greeting(FuseMount& mount) {
    const auto request = mount.device.read();
    if (!request || request->header.opcode != FUSE_INIT) {
        return Error{"the kernel did not start the FUSE connection"};
    }
    const auto offer = request->argument<fuse_init_in>();
    if (offer.major != FUSE_KERNEL_VERSION || offer.minor < kMinorVersion) {
        return Error{fmt::format("the kernel's FUSE is version {}.{}; use Linux 6.1 or later",
                                 offer.major, offer.minor)};
    }
    mount.maps_direct_files = (offer.flags2 & kDirectIoAllowMmap) != 0;

    fuse_init_out answer{};
    answer.major = FUSE_KERNEL_VERSION;
    answer.minor = kMinorVersion;
    answer.flags = FUSE_ASYNC_READ | FUSE_BIG_WRITES | FUSE_AUTO_INVAL_DATA | FUSE_INIT_EXT;
    answer.flags2 = offer.flags2 & kDirectIoAllowMmap;
    answer.max_readahead = std::min(offer.max_readahead, kMaxFileChunk);
    answer.max_write = kMaxFileChunk;
    // All files share these limits, so one that stalls must not be able to reach them.
    answer.max_background = UINT16_MAX;
    answer.congestion_threshold = UINT16_MAX;
    answer.time_gran = 1;
    mount.device.write(FuseReply::of(request->header.unique, answer));
    return {};
}

}  // namespace

FuseDevice::FuseDevice(UniqueFd fd)
    : fd_(std::move(fd)), buffer_(file_buffer(kMaxFileChunk + kHeaderRoom)) {}

std::optional<FuseRequest> FuseDevice::read() {
    const MutableBytes bytes = buffer_.bytes();
    const ssize_t size = ::read(fd_.get(), bytes.data(), bytes.size());
    if (size < static_cast<ssize_t>(sizeof(fuse_in_header))) {
        // Any other error is one request's, and the kernel has failed that request.
        if (size >= 0 || (errno != ENODEV && errno != ECONNABORTED)) {
            errno = EAGAIN;
        }
        return std::nullopt;
    }
    return FuseRequest{load<fuse_in_header>(bytes, 0),
                       {bytes.begin() + sizeof(fuse_in_header), bytes.begin() + size}};
}

void FuseDevice::write(const FuseReply& reply) const {
    fuse_out_header header{static_cast<uint32_t>(sizeof(header) + reply.size), -reply.error,
                           reply.unique};
    const std::array<iovec, 2> parts{
        {{&header, sizeof(header)}, {reply.body.bytes().data(), reply.size}}};
    // If the kernel does not take it, the request is gone already or fails with EIO.
    std::ignore = writev(fd_.get(), parts.data(), parts.size());
}

Result<FuseMount> FuseMount::create() {
    UniqueFd device(open("/dev/fuse", O_RDWR | O_CLOEXEC | O_NONBLOCK));
    if (!device) {
        const bool missing = errno == ENOENT || errno == ENODEV;
        Error error = errno_error("cannot open /dev/fuse");
        error.message += missing ? "; run `modprobe fuse`" : "; give netbinderd access to it";
        return error;
    }
    auto root = mount_detached(device.get());
    if (!root) {
        return root.error();
    }
    FuseMount mount{FuseDevice(std::move(device)), std::move(*root)};
    if (auto greeted = answer_greeting(mount); !greeted) {
        return greeted.error();
    }
    return mount;
}

}  // namespace netbinder
