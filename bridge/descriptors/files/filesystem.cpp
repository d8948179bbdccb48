// SPDX-License-Identifier: Apache-2.0
#include "descriptors/files/filesystem.h"

#include <fcntl.h>
#include <sys/sysmacros.h>

#include "base/platform.h"
#include "descriptors/files/fuse_node.h"

namespace netbinder {
namespace {

using Kind = FileRequest::Kind;

constexpr uint32_t kNanoseconds = 1'000'000'000;

int open_flags(const FileMode& mode) {
    const int writing = mode.readable ? O_RDWR : O_WRONLY;
    const int flags = mode.writable ? writing : O_RDONLY;
    // Without O_DIRECT, sendfile() and splice() would go by the size.
    return flags | O_CLOEXEC | (mode.append ? O_APPEND : 0) | (mode.unsized ? O_DIRECT : 0);
}

// They are valid for no time at all.
fuse_attr_out to_fuse(uint64_t id, const FileAttributes& attributes) {
    fuse_attr_out out{};
    out.attr.ino = id;
    out.attr.size = attributes.size;
    out.attr.blocks = attributes.blocks;
    out.attr.atime = attributes.accessed.seconds;
    out.attr.atimensec = attributes.accessed.nanoseconds;
    out.attr.mtime = attributes.modified.seconds;
    out.attr.mtimensec = attributes.modified.nanoseconds;
    out.attr.ctime = attributes.changed.seconds;
    out.attr.ctimensec = attributes.changed.nanoseconds;
    out.attr.mode = S_IFREG | (attributes.permissions & ACCESSPERMS);
    out.attr.nlink = attributes.links;
    // A peer's uids mean nothing here, and must not make its file look like a local user's.
    out.attr.uid = out.attr.gid = platform().nobody;
    out.attr.blksize = kMaxFileChunk;
    return out;
}

}  // namespace

Filesystem::Filesystem(Loop& loop) : loop_(loop), state_(mount()) {}

Result<void> Filesystem::mount() {
    auto mount = FuseMount::create();
    if (!mount) {
        return Error{mount.error().message + ", then restart netbinderd"};
    }
    struct statx status {};
    if (statx(mount->root.get(), "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, 0, &status) != 0) {
        return errno_error("statx of the FUSE mount");
    }
    device_number_ = makedev(status.stx_dev_major, status.stx_dev_minor);
    mount_ = std::move(*mount);
    return {};
}

Result<void> Filesystem::start_thread() {
    if (!state_ || thread_) {
        return state_;
    }
    auto thread = FuseThread::start(mount_->device);
    if (!thread) {
        return thread.error();
    }
    thread_ = std::move(*thread);
    poller_.emplace(loop_, thread_->requests_fd(), POLLIN, [this](unsigned) {
        for (const FuseRequest& request : thread_->take_requests()) {
            dispatch(request);
        }
    });
    poller_->start();
    return {};
}

Result<UniqueFd> Filesystem::open(std::shared_ptr<File> file, const FileMode& mode) {
    if (auto started = start_thread(); !started) {
        return started.error();
    }
    // Before Linux 6.6, only a file that uses the page cache can have a shared mapping.
    const bool direct = mount_->maps_direct_files || mode.unsized || !mode.readable;
    serial_ += FuseNode::kSerialStep;
    const FuseNode node{serial_ | (mode.readable ? FuseNode::kReadable : 0) |
                            (mode.writable ? FuseNode::kWritable : 0) |
                            (direct ? FuseNode::kDirect : 0),
                        mode.size};
    const std::string name = node.name();
    const int root = mount_->root.get();

    UniqueFd fd(openat(root, name.c_str(), open_flags(mode)));
    const int error = errno;
    // With no name, the kernel forgets the inode as soon as nothing uses it.
    const int unlinked = unlinkat(root, name.c_str(), 0);
    if (!fd || unlinked != 0) {
        return errno_error("cannot open a file on the FUSE mount", fd ? errno : error);
    }
    if (lseek(fd.get(), static_cast<off_t>(mode.offset), SEEK_SET) < 0) {
        return errno_error("cannot seek to the file's offset");
    }
    if (!direct) {
        // The next read would drop whatever was read ahead.
        posix_fadvise(fd.get(), 0, 0, POSIX_FADV_RANDOM);
    }
    entries_[node.id] = {std::move(file), mode};
    return fd;
}

const Filesystem::Entry* Filesystem::find(uint64_t device, uint64_t inode) const {
    if (device != device_number_) {
        return nullptr;
    }
    const auto found = entries_.find(inode);
    return found == entries_.end() ? nullptr : &found->second;
}

void Filesystem::dispatch(const FuseRequest& request) {
    const fuse_in_header& header = request.header;
    if (header.opcode == FUSE_FORGET || header.opcode == FUSE_BATCH_FORGET) {
        return forget(request);
    }
    const auto found = entries_.find(header.nodeid);
    if (found == entries_.end()) {
        return thread_->reply({header.unique, ESTALE});
    }
    const Entry& entry = found->second;
    switch (header.opcode) {
    case FUSE_GETATTR:
        // A cached read asks first, with its handle. stat() has none.
        return stat(*entry.file, header,
                    !(header.nodeid & FuseNode::kDirect) &&
                        (request.argument<fuse_getattr_in>().getattr_flags & FUSE_GETATTR_FH));
    case FUSE_SETATTR:
        return truncate(entry, request);
    case FUSE_READ:
        return read(*entry.file, request);
    case FUSE_WRITE:
        return write(entry, request);
    case FUSE_FSYNC:
        return sync(*entry.file, request);
    default:
        return thread_->reply({header.unique, ENOSYS});
    }
}

// Each node was looked up once, so the counts do not matter.
void Filesystem::forget(const FuseRequest& request) {
    if (request.header.opcode == FUSE_FORGET) {
        entries_.erase(request.header.nodeid);
        return;
    }
    const Bytes list = request.after(sizeof(fuse_batch_forget_in));
    for (size_t at = 0; fits(at, sizeof(fuse_forget_one), list.size());
         at += sizeof(fuse_forget_one)) {
        entries_.erase(load<fuse_forget_one>(list, at).nodeid);
    }
}

void Filesystem::submit(File& file, uint64_t unique, FileRequest request, File::Done done) {
    file.submit(std::move(request), [this, unique, done = std::move(done)](FileAnswer answer) {
        if (answer.error != 0) {
            thread_->reply({unique, answer.error});
        } else {
            done(std::move(answer));
        }
    });
}

void Filesystem::stat(File& file, const fuse_in_header& header, bool drop_cache) {
    submit(file, header.unique, {Kind::kStat}, [this, header, drop_cache](FileAnswer answer) {
        if (drop_cache) {
            // The kernel drops its pages if the time differs. The true time is too coarse for
            // that, and misses writes through a mapping.
            cache_stamp_ = (cache_stamp_ + 1) % kNanoseconds;
            answer.attributes.modified.nanoseconds = cache_stamp_;
        }
        thread_->reply(FuseReply::of(header.unique, to_fuse(header.nodeid, answer.attributes)));
    });
}

void Filesystem::truncate(const Entry& entry, const FuseRequest& request) {
    const auto change = request.argument<fuse_setattr_in>();
    const fuse_in_header header = request.header;
    if (!(change.valid & FATTR_SIZE)) {
        return thread_->reply({header.unique, EPERM});
    }
    if (!entry.mode.writable) {
        return thread_->reply({header.unique, EACCES});
    }
    submit(*entry.file, header.unique, {Kind::kTruncate, change.size},
           [this, header, file = entry.file.get()](FileAnswer) { stat(*file, header, false); });
}

void Filesystem::read(File& file, const FuseRequest& request) {
    const auto range = request.argument<fuse_read_in>();
    const uint64_t unique = request.header.unique;
    submit(file, unique, {Kind::kRead, range.offset, range.size},
           [this, unique](FileAnswer answer) {
               thread_->reply(
                   {unique, 0, answer.size, std::move(answer.data), std::move(answer.owner)});
           });
}

void Filesystem::write(const Entry& entry, const FuseRequest& request) {
    const auto range = request.argument<fuse_write_in>();
    const uint64_t unique = request.header.unique;
    const Bytes data = request.after(sizeof(range));
    const bool from_mapping = (range.write_flags & FUSE_WRITE_CACHE) != 0;
    if (from_mapping && entry.mode.append) {
        return thread_->reply({unique, EIO});  // the page would land at the end of the file
    }
    const Kind kind = !from_mapping && (range.flags & O_APPEND) ? Kind::kAppend : Kind::kWrite;
    submit(*entry.file, unique,
           {kind, range.offset, static_cast<uint32_t>(data.size()), file_buffer(data)},
           [this, unique, least = from_mapping ? data.size() : 0](FileAnswer answer) {
               // The kernel takes a page for clean whatever size it is told.
               thread_->reply(answer.size < least
                                  ? FuseReply{unique, EIO}
                                  : FuseReply::of(unique, fuse_write_out{answer.size, 0}));
           });
}

void Filesystem::sync(File& file, const FuseRequest& request) {
    const bool data_only = request.argument<fuse_fsync_in>().fsync_flags & FUSE_FSYNC_FDATASYNC;
    const uint64_t unique = request.header.unique;
    submit(file, unique, {data_only ? Kind::kSyncData : Kind::kSync},
           [this, unique](FileAnswer) { thread_->reply({unique}); });
}

}  // namespace netbinder
