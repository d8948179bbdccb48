// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <poll.h>

#include <optional>

#include "descriptors/ends/end.h"
#include "descriptors/streams/stream_io.h"
#include "io/errands.h"

namespace netbinder {

// The credit of one direction at first and at most, and what a record uses of it besides its bytes.
constexpr size_t kWindow = 256 * 1024;
constexpr size_t kMaxWindow = 16 * 1024 * 1024;
constexpr size_t kRecordCost = 64;

// A stream's descriptor, as the loop may use it: each system call is an errand.
class Conduit {
public:
    using Type = StreamType;
    using Chunk = std::vector<uint8_t>;

    // `shared` is as for StreamIo. `on_late` comes when it is time to repeat a call that gave
    // -EINPROGRESS.
    Conduit(Port& port, UniqueFd fd, Type type, bool shared, const std::function<void()>& on_late);
    Conduit(const Conduit&) = delete;
    ~Conduit() { close(); }

    int fd() const { return fd_.get(); }
    Type type() const { return type_; }
    bool shared() const { return shared_; }
    bool is_socket() const { return type_ == Type::kStreamSocket || type_ == Type::kRecordSocket; }
    bool has_records() const { return type_ == Type::kRecordSocket || type_ == Type::kCounter; }

    // As for StreamIo. After -EAGAIN, an edge-triggered watch tells when to try again. A call that
    // is repeated must allow at least as many bytes, or start with the same ones.
    ssize_t read(size_t most, Buffer& into);
    // Writes from `start` on. The chunk may grow meanwhile, within its capacity.
    ssize_t write(const std::shared_ptr<Chunk>& chunk, size_t start);

    // Whether read() may give something, the end included.
    bool has_input() const;

    // The bytes that can be read now, if that is known.
    std::optional<size_t> unread() const;

    // A terminal counts as ready, since only an errand may poll it.
    unsigned poll(short events) const {
        return type_ == Type::kTerminal ? events : poll_now(fd(), events);
    }
    void shut_down(int direction);

    // Makes a stand-in's writer get EPIPE.
    void refuse_input();
    void close();

private:
    // The errand's, until its result is in.
    struct Load {
        StreamIo io;
        Buffer bytes = {};
    };
    struct Direction {
        std::shared_ptr<Load> load;
        std::shared_ptr<std::function<void(int)>> on_late;
        int result = -EAGAIN;  // of a late errand; -EINPROGRESS until it ends
    };

    ssize_t conclude(Direction& direction);

    Port& port_;
    Errands::Standby standby_;
    UniqueFd fd_;
    Type type_;
    bool shared_;
    Direction input_;
    Direction output_;
};

}  // namespace netbinder
