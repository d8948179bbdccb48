// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <optional>

#include "descriptors/ends/end.h"

namespace netbinder {

// The credit of one direction, and what a record uses of it besides its bytes.
constexpr size_t kWindow = 256 * 1024;
constexpr size_t kRecordCost = 64;
constexpr size_t kMaxRecordBytes = 1024 * 1024;

// Reads and writes a descriptor without waiting and without changing its flags. Results are a
// size or a negative errno; after -EAGAIN, an edge-triggered watch tells when to try again.
class Conduit {
public:
    enum class Type { kPipe, kTerminal, kStreamSocket, kRecordSocket, kCounter };

    // `shared`: the open file is a program's, and not the bridge's own side of a stand-in.
    Conduit(Port& port, UniqueFd fd, Type type, bool shared)
        : port_(port), fd_(std::move(fd)), type_(type), shared_(shared) {}
    Conduit(Conduit&&) = default;
    ~Conduit() { close(); }

    int fd() const { return fd_.get(); }
    Type type() const { return type_; }
    bool shared() const { return shared_; }
    bool is_socket() const { return type_ == Type::kStreamSocket || type_ == Type::kRecordSocket; }
    bool has_records() const { return type_ == Type::kRecordSocket || type_ == Type::kCounter; }

    // These two give -EPIPE at the end of the input.
    ssize_t read(MutableBytes into);
    ssize_t read_record(Buffer& record);

    // A record is written whole or not at all.
    ssize_t write(Bytes bytes);

    // The bytes that can be read now, if that is known.
    std::optional<size_t> unread() const;

    // What poll(2) says now.
    unsigned poll(short events) const;

    // Makes a stand-in's writer get EPIPE.
    void refuse_input();
    void close();

private:
    ssize_t receive(MutableBytes into, int flags, bool& has_control);
    ssize_t read_empty_record();
    ssize_t send(Bytes bytes);
    ssize_t add_to_counter(Bytes value);
    ssize_t write_file(Bytes bytes);
    ssize_t write_polled(Bytes bytes);
    template <typename Call>
    ssize_t when_ready(short event, Call call);

    Port& port_;
    UniqueFd fd_;
    Type type_;
    bool shared_;
    bool has_nowait_ = type_ == Type::kPipe;
};

// Sets SO_SNDBUF to what getsockopt() is to report, as far as the bridge is allowed to.
void set_send_buffer(int fd, size_t size);

}  // namespace netbinder
