// SPDX-License-Identifier: Apache-2.0
#include "descriptors/streams/stream_io.h"

#include <limits.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/uio.h>

#include "descriptors/ends/end.h"
#include "io/interrupter.h"

namespace netbinder {
namespace {

// What a terminal that polls writable takes without sleeping.
constexpr size_t kTerminalPiece = 256;

// A terminal gives up for a pending signal even if it need not sleep.
constexpr int kAttempts = 3;

constexpr const char* kControlLost =
    "descriptors or credentials that were sent through a forwarded socket do not cross";

ssize_t or_errno(ssize_t result) {
    return result < 0 ? -errno : result;
}

// Writes until one piece fails, and gives that error only if it was the first.
template <typename Write>
ssize_t in_pieces(Bytes bytes, size_t piece, Write write) {
    size_t done = 0;
    while (done < bytes.size()) {
        const ssize_t size = write(bytes.subspan(done, std::min(piece, bytes.size() - done)));
        if (size <= 0 && done == 0) {
            return size == 0 ? -EAGAIN : size;
        }
        if (size <= 0) {
            break;
        }
        done += size;
    }
    return static_cast<ssize_t>(done);
}

}  // namespace

void set_send_buffer(int fd, size_t size) {
    const int half = static_cast<int>(size / 2);
    if (setsockopt(fd, SOL_SOCKET, SO_SNDBUFFORCE, &half, sizeof(half)) != 0) {
        setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &half, sizeof(half));
    }
}

unsigned poll_now(int fd, short events) {
    pollfd one{fd, events, 0};
    while (::poll(&one, 1, 0) < 0 && errno == EINTR) {
    }
    return one.revents;
}

// Needs an Interrupter.
template <typename Call>
ssize_t StreamIo::when_ready(short event, Call call) const {
    for (int attempt = 0; attempt < kAttempts && poll_now(fd_, event) != 0; ++attempt) {
        if (const ssize_t result = or_errno(call()); result != -EINTR) {
            return result;
        }
    }
    return -EAGAIN;
}

// With no room for control messages, the kernel closes any descriptors that came along.
ssize_t StreamIo::receive(MutableBytes into, int flags, bool& has_control) const {
    iovec vector{into.data(), into.size()};
    msghdr message{};
    message.msg_iov = &vector;
    message.msg_iovlen = 1;
    ssize_t size = or_errno(recvmsg(fd_, &message, flags | MSG_DONTWAIT));
    if (size == -ECONNRESET) {  // it is reported once, and ahead of the records that are queued
        size = or_errno(recvmsg(fd_, &message, flags | MSG_DONTWAIT));
    }
    has_control = message.msg_flags & MSG_CTRUNC;
    return size;
}

ssize_t StreamIo::read(int fd, size_t most, Buffer& into) {
    fd_ = fd;
    if (type_ == StreamType::kRecordSocket) {
        return read_record(into);
    }
    into = Buffer(*std::pmr::new_delete_resource(), most);
    return read_bytes(into.bytes());
}

ssize_t StreamIo::read_bytes(MutableBytes into) {
    ssize_t size = -EOPNOTSUPP;
    if (type_ == StreamType::kStreamSocket) {
        bool has_control = false;
        size = receive(into, 0, has_control);
        if (size > 0 && has_control) {
            warning_ = kControlLost;
        }
    } else if (!shared_) {
        size = or_errno(::read(fd_, into.data(), into.size()));
    } else {
        if (has_nowait_) {
            const iovec vector{into.data(), into.size()};
            size = or_errno(preadv2(fd_, &vector, 1, -1, RWF_NOWAIT));
            has_nowait_ = size != -EOPNOTSUPP;
        }
        if (!has_nowait_) {
            const Interrupter interrupter;
            size = when_ready(POLLIN, [&] { return ::read(fd_, into.data(), into.size()); });
        }
    }
    return size == 0 ? -EPIPE : size;
}

ssize_t StreamIo::read_record(Buffer& record) {
    bool has_control = false;
    const ssize_t size = receive({}, MSG_PEEK | MSG_TRUNC, has_control);
    if (size <= 0) {
        record = {};
        return size == 0 ? read_empty_record() : size;
    }
    if (static_cast<size_t>(size) > kMaxRecordBytes) {
        return -EMSGSIZE;
    }
    record = Buffer(*std::pmr::new_delete_resource(), size);
    const ssize_t taken = receive(record.bytes(), MSG_TRUNC, has_control);
    if (has_control) {
        warning_ = kControlLost;
    }
    return taken > size ? -EMSGSIZE : taken;  // they differ if another reader came between
}

// An empty record and the end both read as 0 bytes, but only a record comes with credentials.
// They are asked for only once the input has been shut down, and only for this one read.
ssize_t StreamIo::read_empty_record() const {
    int passes = 0;
    socklen_t length = sizeof(passes);
    const bool may_be_end = poll_now(fd_, POLLRDHUP) & (POLLRDHUP | POLLHUP);
    if (may_be_end) {
        const int on = 1;
        getsockopt(fd_, SOL_SOCKET, SO_PASSCRED, &passes, &length);
        setsockopt(fd_, SOL_SOCKET, SO_PASSCRED, &on, sizeof(on));
    }
    bool has_control = false;
    const ssize_t size = receive({}, MSG_TRUNC, has_control);
    if (may_be_end) {
        setsockopt(fd_, SOL_SOCKET, SO_PASSCRED, &passes, sizeof(passes));
    }
    if (size != 0) {
        return size > 0 ? -EMSGSIZE : size;
    }
    return may_be_end && !has_control ? -EPIPE : 0;
}

ssize_t StreamIo::write(int fd, Bytes bytes) {
    fd_ = fd;
    if (type_ == StreamType::kStreamSocket || type_ == StreamType::kRecordSocket) {
        return send(bytes);
    }
    if (type_ == StreamType::kCounter) {
        return add_to_counter(bytes);
    }
    // A pipe starts a new page for a write that does not fit in the last, so that with large
    // pages it would fill up with gaps.
    static const bool has_large_pages = kPagedDataSize % getpagesize() != 0;
    if (type_ != StreamType::kPipe || !has_large_pages) {
        return write_file(bytes);
    }
    return in_pieces(bytes, PIPE_BUF, [this](Bytes piece) { return write_file(piece); });
}

ssize_t StreamIo::write_file(Bytes bytes) {
    if (!shared_) {
        return or_errno(::write(fd_, bytes.data(), bytes.size()));
    }
    if (has_nowait_) {
        const iovec vector{const_cast<uint8_t*>(bytes.data()), bytes.size()};
        if (const ssize_t size = or_errno(pwritev2(fd_, &vector, 1, -1, RWF_NOWAIT));
            size != -EOPNOTSUPP) {
            return size;
        }
        has_nowait_ = false;
    }
    return write_polled(bytes);
}

ssize_t StreamIo::send(Bytes bytes) const {
    const auto attempt = [&] {
        return or_errno(::send(fd_, bytes.data(), bytes.size(), MSG_DONTWAIT | MSG_NOSIGNAL));
    };
    const ssize_t size = attempt();
    if (size != -EMSGSIZE || shared_) {
        return size;
    }
    set_send_buffer(fd_, 2 * bytes.size());
    return attempt();
}

ssize_t StreamIo::add_to_counter(Bytes value) {
    if (value.size() < sizeof(uint64_t) || load<uint64_t>(value, 0) == UINT64_MAX) {
        warning_ = "what was written to a forwarded eventfd is no value for one, and is left out";
        return static_cast<ssize_t>(value.size());
    }
    const Interrupter interrupter;
    const ssize_t size =
        when_ready(POLLOUT, [&] { return ::write(fd_, value.data(), sizeof(uint64_t)); });
    return size < 0 ? size : static_cast<ssize_t>(value.size());
}

ssize_t StreamIo::write_polled(Bytes bytes) const {
    const size_t piece = type_ == StreamType::kPipe ? PIPE_BUF : kTerminalPiece;
    const Interrupter interrupter;
    return in_pieces(bytes, piece, [this](Bytes part) {
        return when_ready(POLLOUT, [&] { return ::write(fd_, part.data(), part.size()); });
    });
}

}  // namespace netbinder
