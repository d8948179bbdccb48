// SPDX-License-Identifier: Apache-2.0
#include "descriptors/files/local_file.h"

#include <fcntl.h>

namespace netbinder {
namespace {

using Kind = FileRequest::Kind;

constexpr int kOpFtruncate = 55;  // IORING_OP_FTRUNCATE, of Linux 6.9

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

}  // namespace

void LocalFile::submit(FileRequest request, Done done) {
    if (request.kind == Kind::kRead) {
        request.data = file_buffer(request.size);
    }
    const auto transfer = std::make_shared<Transfer>(Transfer{fd_, std::move(request)});
    const auto slot = operations_.emplace(operations_.end());
    Operation& operation = slot->emplace(
        loop_,
        [this, slot, &transfer = *transfer, done = std::move(done)](int result, uint32_t) {
            operations_.erase(slot);
            done(conclude(transfer, result));
        },
        transfer);
    prepare(operation.prepare(), *transfer);
}

void LocalFile::prepare(io_uring_sqe* sqe, Transfer& transfer) {
    const FileRequest& request = transfer.request;
    const int fd = transfer.fd->get();
    switch (request.kind) {
    case Kind::kStat:
        io_uring_prep_statx(sqe, fd, "", AT_EMPTY_PATH, STATX_BASIC_STATS, &transfer.status);
        break;
    case Kind::kRead:
        io_uring_prep_read(sqe, fd, request.data.bytes().data(), request.size, request.offset);
        break;
    case Kind::kWrite:
    case Kind::kAppend:
        io_uring_prep_write(sqe, fd, request.data.bytes().data(), request.size, request.offset);
        sqe->rw_flags = request.kind == Kind::kAppend ? RWF_APPEND : 0;
        break;
    case Kind::kSync:
    case Kind::kSyncData:
        io_uring_prep_fsync(sqe, fd, request.kind == Kind::kSync ? 0 : IORING_FSYNC_DATASYNC);
        break;
    case Kind::kTruncate:
        io_uring_prep_rw(kOpFtruncate, sqe, fd, nullptr, 0, request.offset);
        break;
    }
    // Otherwise io_uring first tries on the loop's thread if the file has O_NONBLOCK or can be
    // polled, though neither keeps a regular file from blocking.
    sqe->flags |= IOSQE_ASYNC;
}

FileAnswer LocalFile::conclude(Transfer& transfer, int result) {
    FileRequest& request = transfer.request;
    if (result == -EINVAL && request.kind == Kind::kTruncate) {
        return {EOPNOTSUPP};  // the mode and the size are right, so it is the kernel or the file
    }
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

}  // namespace netbinder
