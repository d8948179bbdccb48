// SPDX-License-Identifier: Apache-2.0
#include "descriptors/files/local_file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/uio.h>

namespace netbinder {
namespace {

using Kind = FileRequest::Kind;

struct Transfer {
    FileRequest request;
    struct statx status {};
};

FileAttributes::Time to_time(const statx_timestamp& time) {
    return {time.tv_sec, time.tv_nsec};
}

FileAttributes to_attributes(const struct statx& status) {
    return {.size = status.stx_size,
            .blocks = status.stx_blocks,
            .permissions = static_cast<uint32_t>(status.stx_mode & ACCESSPERMS),
            .links = status.stx_nlink,
            .accessed = to_time(status.stx_atime),
            .modified = to_time(status.stx_mtime),
            .changed = to_time(status.stx_ctime)};
}

ssize_t run(int fd, Transfer& transfer, off_t offset) {
    const FileRequest& request = transfer.request;
    const iovec data{request.data.bytes().data(), request.size};
    switch (request.kind) {
    case Kind::kStat:
        return statx(fd, "", AT_EMPTY_PATH, STATX_BASIC_STATS, &transfer.status);
    case Kind::kRead:
        return preadv2(fd, &data, 1, offset, 0);
    case Kind::kWrite:
        return pwritev2(fd, &data, 1, offset, 0);
    case Kind::kAppend:
        return pwritev2(fd, &data, 1, offset, RWF_APPEND);
    case Kind::kSync:
        return fsync(fd);
    case Kind::kSyncData:
        return fdatasync(fd);
    case Kind::kTruncate:
        return ftruncate(fd, offset);
    }
    errno = EOPNOTSUPP;
    return -1;
}

// A file such as trace_pipe has no offsets, and one that only has write() takes no flags.
int run(int fd, Transfer& transfer) {
    FileRequest& request = transfer.request;
    const auto offset = static_cast<off_t>(request.offset);
    ssize_t result = run(fd, transfer, offset);
    if (result < 0 && errno == EOPNOTSUPP && request.kind == Kind::kAppend) {
        request.kind = Kind::kWrite;
        result = run(fd, transfer, offset);
    }
    if (result < 0 && errno == ESPIPE && !request.is_ahead &&
        (request.has_data() || request.kind == Kind::kRead)) {
        result = run(fd, transfer, -1);
    }
    return result < 0 ? -errno : static_cast<int>(result);
}

FileAnswer conclude(Transfer& transfer, int result) {
    FileRequest& request = transfer.request;
    if (result < 0) {
        return {-result};
    }
    FileAnswer answer{0, static_cast<uint32_t>(result)};
    if (request.kind == Kind::kRead) {
        answer.data = std::move(request.data);
    } else if (request.kind == Kind::kStat) {
        answer.attributes = to_attributes(transfer.status);
    }
    return answer;
}

}  // namespace

void LocalFile::submit(FileRequest request, Done done) {
    if (request.kind == Kind::kRead) {
        request.data = file_buffer(request.size);
    }
    const auto transfer = std::make_shared<Transfer>(Transfer{std::move(request)});
    workers_.submit(
        held_, [transfer](int fd) { return run(fd, *transfer); },
        [transfer, done = std::move(done)](int result) { done(conclude(*transfer, result)); });
}

}  // namespace netbinder
