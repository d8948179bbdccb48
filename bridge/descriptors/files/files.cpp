// SPDX-License-Identifier: Apache-2.0
#include "descriptors/files/files.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/ioctl.h>
#include <sys/vfs.h>

#include "base/errors.h"
#include "descriptors/ends/procfs.h"
#include "descriptors/files/file_sender.h"
#include "descriptors/files/file_wire.h"
#include "descriptors/files/filesystem.h"
#include "descriptors/files/local_file.h"
#include "descriptors/files/remote_file.h"

namespace netbinder {
namespace {

constexpr uint32_t kConfigfsMagic = 0x62656570;

// Filesystems whose files are made up as they are read.
constexpr std::array<uint32_t, 12> kUnsizedFilesystems{
    PROC_SUPER_MAGIC,   SYSFS_MAGIC,          DEBUGFS_MAGIC,    TRACEFS_MAGIC,
    CGROUP_SUPER_MAGIC, CGROUP2_SUPER_MAGIC,  SECURITYFS_MAGIC, SELINUX_MAGIC,
    BPF_FS_MAGIC,       BINDERFS_SUPER_MAGIC, BINFMTFS_MAGIC,   kConfigfsMagic};

// What a wrapper would say of a file that has none. fstatfs() may ask a server, so it is kept for
// files that have neither a disk nor blocks.
Result<netbinder_wrapped> examine(int fd) {
    struct statx status {};
    const int flags = fcntl(fd, F_GETFL);
    if (flags < 0 ||
        statx(fd, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_BASIC_STATS, &status) != 0) {
        return errno_error("statx");
    }
    const auto offset = descriptor_offset(fd);
    if (!offset) {
        return offset.error();
    }
    struct statfs filesystem {};
    if (status.stx_dev_major == 0 && status.stx_blocks == 0) {
        fstatfs(fd, &filesystem);
    }
    netbinder_wrapped file{};
    file.offset = *offset;
    file.size = status.stx_size;
    file.magic = filesystem.f_type;
    file.flags = flags;
    return file;
}

int unwrap(int wrapper) {
    const UniqueFd owned(wrapper);
    const int fd = ioctl(wrapper, NETBINDER_UNWRAP);
    return fd < 0 ? -errno : fd;
}

Error refusal(const Error& cause) {
    return error("it holds a regular file: {}", cause.message);
}

// The file belongs to the filesystem from take() on, and closes the port when nothing uses it.
class FileReceiver final : public ReceiverEnd {
public:
    // `module` is null unless the offset is shared.
    FileReceiver(Port& port, Filesystem& filesystem, const FileMode& mode, MemoryModule* module)
        : port_(port),
          module_(module),
          filesystem_(filesystem),
          mode_(mode),
          untaken_(std::make_shared<RemoteFile>(port, mode)),
          file_(untaken_) {}

    ~FileReceiver() override {
        if (const auto file = file_.lock()) {
            file->detach();
        }
    }

    Result<UniqueFd> take() override {
        auto fd = filesystem_.open(std::move(untaken_), mode_);
        if (!fd) {
            return refusal(fd.error());
        }
        if (module_) {
            auto offset = SharedOffset::of_stand_in(port_, *module_, fd->get(), mode_.offset);
            if (!offset) {
                return refusal(offset.error());
            }
            file_.lock()->share_offset(std::move(*offset));
        }
        return fd;
    }

    void catch_up() override {
        if (const auto file = file_.lock()) {
            file->catch_up();
        }
    }

    Result<void> on_message(const wire::Forward& message, Buffer body) override {
        if (const auto moved = wire::offset_in(message, body.bytes());
            moved && module_ && untaken_) {
            mode_.offset = *moved;
            return {};
        }
        const auto file = file_.lock();
        return file ? file->on_message(message, std::move(body)) : Result<void>();
    }

private:
    Port& port_;
    MemoryModule* module_;
    Filesystem& filesystem_;
    FileMode mode_;
    std::shared_ptr<RemoteFile> untaken_;
    std::weak_ptr<RemoteFile> file_;
};

}  // namespace

Files::Files(Loop& loop)
    : closer_(loop), workers_(loop.workers()), filesystem_(std::make_unique<Filesystem>(loop)) {}

Files::~Files() = default;

const Result<void>& Files::can_receive() const {
    return filesystem_->state();
}

Result<std::unique_ptr<SenderEnd>> Files::make_sender(Port& port, UniqueFd& fd, const FdInfo& info,
                                                      uint32_t uid, bool peer_shares_offsets) {
    const auto file = info.wrapped ? *info.wrapped : examine(fd.get());
    if (!file) {
        return refusal(file.error());
    }
    if (file->flags & O_PATH) {
        return error("it holds an O_PATH descriptor");
    }
    FileMode mode{.readable = info.readable,
                  .writable = info.writable,
                  .append = (file->flags & O_APPEND) != 0,
                  .unsized = std::ranges::count(kUnsizedFilesystems, file->magic) > 0,
                  .offset = file->offset,
                  .size = file->size};
    auto offset = peer_shares_offsets && info.wrapped
                      ? SharedOffset::of_wrapped(port, fd.get(), mode.offset)
                      : nullptr;

    // Requests for a peer's file go straight to that peer. Through FUSE each would hold a worker,
    // and two bridges could use them all up waiting for each other.
    if (const Filesystem::Entry* const entry = filesystem_->find(info.device, info.inode)) {
        mode.append |= entry->mode.append;
        mode.unsized = entry->mode.unsized;
        return std::make_unique<FileSender>(port, entry->file, mode, std::move(fd),
                                            std::move(offset));
    }
    if (workers_.is_swamped(uid)) {
        return refusal({"too many of its user's files wait for their filesystems"});
    }
    auto held =
        workers_.hold(fd.get(), {uid, info.device}, info.wrapped ? unwrap : Workers::Work());
    if (!held) {
        return refusal(held.error());
    }
    if (!info.wrapped) {
        closer_.close(std::exchange(fd, {}));
    } else if (!offset) {
        fd.reset();
    }
    return std::make_unique<FileSender>(port,
                                        std::make_shared<LocalFile>(workers_, std::move(*held)),
                                        mode, std::move(fd), std::move(offset));
}

Result<std::unique_ptr<ReceiverEnd>> Files::make_receiver(Port& port, const wire::Open& open,
                                                          MemoryModule* module) {
    if (const Result<void>& mounted = filesystem_->state(); !mounted) {
        return refusal(mounted.error());
    }
    if (open.file->offset > INT64_MAX || open.file->size > INT64_MAX) {
        return refusal({"its offset or its size is out of range"});
    }
    return std::make_unique<FileReceiver>(port, *filesystem_,
                                          FileMode{.readable = open.readable != 0,
                                                   .writable = open.writable != 0,
                                                   .append = open.file->append != 0,
                                                   .unsized = open.file->unsized != 0,
                                                   .offset = open.file->offset,
                                                   .size = open.file->size},
                                          open.file->shares_offset ? module : nullptr);
}

}  // namespace netbinder
