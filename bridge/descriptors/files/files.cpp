// SPDX-License-Identifier: Apache-2.0
#include "descriptors/files/files.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/vfs.h>

#include "base/errors.h"
#include "descriptors/files/closer.h"
#include "descriptors/files/file_sender.h"
#include "descriptors/files/filesystem.h"
#include "descriptors/files/local_file.h"
#include "descriptors/files/procfs.h"
#include "descriptors/files/remote_file.h"

namespace netbinder {
namespace {

constexpr uint32_t kConfigfsMagic = 0x62656570;

// Filesystems whose files are made up as they are read.
constexpr std::array<uint32_t, 12> kUnsizedFilesystems{
    PROC_SUPER_MAGIC,   SYSFS_MAGIC,          DEBUGFS_MAGIC,    TRACEFS_MAGIC,
    CGROUP_SUPER_MAGIC, CGROUP2_SUPER_MAGIC,  SECURITYFS_MAGIC, SELINUX_MAGIC,
    BPF_FS_MAGIC,       BINDERFS_SUPER_MAGIC, BINFMTFS_MAGIC,   kConfigfsMagic};

bool is_unsized(int fd, const struct statx& status) {
    // fstatfs() may ask a server, so it is kept for files that have neither a disk nor blocks.
    struct statfs filesystem {};
    return status.stx_dev_major == 0 && status.stx_blocks == 0 && fstatfs(fd, &filesystem) == 0 &&
           std::ranges::count(kUnsizedFilesystems, static_cast<uint32_t>(filesystem.f_type)) > 0;
}

Error refusal(const Error& cause) {
    return error("it holds a regular file: {}", cause.message);
}

// The file belongs to the filesystem from take() on, and closes the port when nothing uses it.
class FileReceiver final : public ReceiverEnd {
public:
    FileReceiver(Port& port, Filesystem& filesystem, const FileMode& mode)
        : filesystem_(filesystem),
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
        return fd;
    }

    Result<void> on_message(const wire::Forward& message, Buffer body) override {
        const auto file = file_.lock();
        return file ? file->on_message(message, body.bytes()) : Result<void>();
    }

private:
    Filesystem& filesystem_;
    FileMode mode_;
    std::shared_ptr<RemoteFile> untaken_;
    std::weak_ptr<RemoteFile> file_;
};

}  // namespace

Files::Files(Loop& loop)
    : closer_(std::make_shared<Closer>(loop)), filesystem_(std::make_unique<Filesystem>(loop)) {}

Files::~Files() = default;

bool Files::can_receive() const {
    return static_cast<bool>(filesystem_->state());
}

Result<std::unique_ptr<SenderEnd>> Files::make_sender(Port& port, UniqueFd fd) {
    struct statx status {};
    const int flags = fcntl(fd.get(), F_GETFL);
    if (flags < 0 ||
        statx(fd.get(), "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_BASIC_STATS, &status) != 0) {
        return refusal(errno_error("statx"));
    }
    if (flags & O_PATH) {
        return error("it holds an O_PATH descriptor");
    }
    const auto offset = descriptor_offset(fd.get());
    if (!offset) {
        return refusal(offset.error());
    }
    const int access = flags & O_ACCMODE;
    FileMode mode{.readable = access == O_RDONLY || access == O_RDWR,
                  .writable = access == O_WRONLY || access == O_RDWR,
                  .append = (flags & O_APPEND) != 0,
                  .offset = *offset,
                  .size = status.stx_size};

    // Requests for a peer's file go straight to that peer. Through FUSE each would hold one of
    // io_uring's few workers, and two bridges could use them all up waiting for each other.
    if (const Filesystem::Entry* const entry = filesystem_->find(status)) {
        mode.append |= entry->mode.append;
        mode.unsized = entry->mode.unsized;
        return std::make_unique<FileSender>(port, entry->file, mode, std::move(fd));
    }
    mode.unsized = is_unsized(fd.get(), status);
    return std::make_unique<FileSender>(
        port, std::make_shared<LocalFile>(port.loop(), closer_->share(std::move(fd))), mode);
}

Result<std::unique_ptr<ReceiverEnd>> Files::make_receiver(Port& port, const wire::Open& open) {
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
                                                   .size = open.file->size});
}

}  // namespace netbinder
