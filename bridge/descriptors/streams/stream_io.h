// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "base/buffer.h"

namespace netbinder {

constexpr size_t kMaxRecordBytes = 1024 * 1024;

enum class StreamType { kPipe, kTerminal, kStreamSocket, kRecordSocket, kCounter };

// Reads or writes a descriptor without waiting for input or room, and without changing its flags.
// It may wait for a lock, so it is not for the loop. Results are a size or a negative errno.
class StreamIo {
public:
    // `shared`: the open file is a program's, and not the bridge's own side of a stand-in.
    StreamIo(StreamType type, bool shared) : type_(type), shared_(shared) {}

    // Takes one record, or at most `most` bytes. Gives -EPIPE at the end of the input.
    ssize_t read(int fd, size_t most, Buffer& into);

    // A record is written whole or not at all.
    ssize_t write(int fd, Bytes bytes);

    // What the operator should hear of, or null.
    const char* take_warning() { return std::exchange(warning_, nullptr); }

private:
    ssize_t receive(MutableBytes into, int flags, bool& has_control) const;
    ssize_t read_bytes(MutableBytes into);
    ssize_t read_record(Buffer& record);
    ssize_t read_empty_record() const;
    ssize_t send(Bytes bytes) const;
    ssize_t add_to_counter(Bytes value);
    ssize_t write_file(Bytes bytes);
    ssize_t write_polled(Bytes bytes) const;
    template <typename Call>
    ssize_t when_ready(short event, Call call) const;

    int fd_ = -1;  // during a call
    StreamType type_;
    bool shared_;
    bool has_nowait_ = type_ == StreamType::kPipe;
    const char* warning_ = nullptr;
};

// What poll(2) says now.
unsigned poll_now(int fd, short events);

// Sets SO_SNDBUF to what getsockopt() is to report, as far as the bridge is allowed to.
void set_send_buffer(int fd, size_t size);

}  // namespace netbinder
