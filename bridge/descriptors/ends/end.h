// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <fcntl.h>

#include <memory>

#include "base/buffer.h"
#include "base/fd.h"
#include "core/descriptors.h"
#include "io/loop.h"
#include "wire/arena.h"
#include "wire/frames.h"

// How a kind of descriptor plugs into the forwarder. A forwarded descriptor has two ends: the
// sender's holds the program's own open file, and the receiver's makes a stand-in for it.
namespace netbinder {

// The most that a Data holds. With a small header, a frame of this body keeps its order.
constexpr size_t kMaxDataSize = 16000;
// The most of that in whole 4 KiB pages, which leave no gaps in a pipe and keep a region's holes.
constexpr size_t kPagedDataSize = kMaxDataSize / 4096 * 4096;

// One end's way to the other. It outlives the end.
class Port {
public:
    struct Name {
        uint64_t id;
        bool ours;

        auto operator<=>(const Name&) const = default;
    };
    using Hold = std::shared_ptr<Outbox::Gate>;

    virtual Name name() const = 0;
    virtual Loop& loop() = 0;
    virtual Memory& memory() = 0;

    // Fills in the id. A frame above Outbox::kPieceSize may be overtaken, by the Close too.
    // Nothing may be sent before End::start(), or by the end's destructor.
    // `body` lies in `storage`, or in that of a later Data, since those keep their order.
    virtual void send(wire::Forward& message, Bytes body, Buffer storage) = 0;

    // The bytes that have been sent and are still in the outbox, with an allowance for headers.
    virtual size_t unsent() const = 0;

    // Whether to read more input. If not, End::on_turn() comes when it is time to ask again.
    virtual bool wants_input() = 0;

    // As for the outbox.
    virtual bool bulk_has_the_link() const { return false; }

    // For a Data that has just come: whether more may follow at once. End::on_turn() then comes
    // before any other frame is acted on.
    virtual bool gathers() { return false; }

    // Gives up to `bytes` of what the link allows for windows that have grown, and for reading
    // ahead. There is none if the peer is too old for those.
    virtual size_t take_room(size_t /*bytes*/) { return 0; }
    virtual void return_room(size_t /*bytes*/) {}

    // Counts the frames from all peers that may tell a program here of anything.
    virtual uint64_t news() const { return 0; }

    // Destroys the other end when it hears of it, and this one before the loop next waits. No
    // message is sent or delivered afterwards.
    virtual void close() = 0;

    // For a sender end's start(), and for End::catch_up(): the frame that comes next stays in the
    // outbox while the result exists. It then overtakes whatever is still unsent.
    virtual Hold hold_frame() = 0;
    // Keeps a hold only until all that this end has sent so far has left the outbox.
    virtual void let_go(Hold frame) = 0;

    // Whether End::catch_up() is to be called.
    virtual void want_catch_up(bool wanted) = 0;

    // End::bulk() has fallen to 0, though the end stays.
    virtual void release_bulk() = 0;

    // Logs with the peer's name, at a bounded rate.
    virtual void warn(std::string_view text) = 0;

protected:
    ~Port() = default;
};

#define NETBINDER_SEND_MESSAGE(Type, member, KIND)                                \
    inline void send_message(Port& port, wire::Type& message, Buffer body = {}) { \
        wire::Forward forward = NETBINDER__WIRE__FORWARD__INIT;                   \
        forward.kind_case = NETBINDER__WIRE__FORWARD__KIND_##KIND;                \
        forward.member = &message;                                                \
        const Bytes bytes = body.bytes();                                         \
        port.send(forward, bytes, std::move(body));                               \
    }
NETBINDER_SEND_MESSAGE(Data, data, DATA)
NETBINDER_SEND_MESSAGE(Window, window, WINDOW)
NETBINDER_SEND_MESSAGE(Finish, finish, FINISH)
NETBINDER_SEND_MESSAGE(Stop, stop, STOP)
NETBINDER_SEND_MESSAGE(Withheld, withheld, WITHHELD)
NETBINDER_SEND_MESSAGE(Demand, demand, DEMAND)
NETBINDER_SEND_MESSAGE(Supplied, supplied, SUPPLIED)
NETBINDER_SEND_MESSAGE(FileMessage, file, FILE)
NETBINDER_SEND_MESSAGE(MemoryMessage, memory, MEMORY)
NETBINDER_SEND_MESSAGE(CounterMessage, counter, COUNTER)
#undef NETBINDER_SEND_MESSAGE

inline int access_mode(const wire::Open& open) {
    return !open.writable ? O_RDONLY : open.readable ? O_RDWR : O_WRONLY;
}

// Destroyed after either end's close(), and when the link is lost.
class End {
public:
    End() = default;
    End(const End&) = delete;
    virtual ~End() = default;

    // The Open has been sent or received. A sender end whose parcel is refused is never started.
    virtual void start() {}

    // `message` is as the peer sent it, of any kind. An error ends the link. The body of a Data may
    // be borrowed.
    virtual Result<void> on_message(const wire::Forward& message, Buffer body) = 0;

    // Port::unsent() has fallen.
    virtual void on_sent() {}

    virtual void on_turn() {}

    // A parcel takes the descriptor from one of them to the other.
    virtual void on_assigned(const Parties& /*parties*/) {}

    // Whether the process may have the other end, though it was not the last to be assigned.
    virtual bool has_holder(FarProcess /*process*/) const { return false; }

    // A frame for such a process is to follow all changes so far, of which no event may have told.
    virtual void catch_up() {}

    // How much of the input that Port::wants_input() holds back a frame must follow, at most.
    virtual size_t unread() const { return 0; }

    // The bytes that the receiver stores, without credit, until the parcel arrives.
    virtual uint64_t bulk() const { return 0; }
};

class SenderEnd : public End {
public:
    // Sets the Open's kind, which may point into `arena` or into this end.
    virtual void describe(wire::Open& open, Arena& arena) = 0;

    // The link has room for bulk(), which is not 0. None of it may be sent before.
    virtual void on_room() {}
};

class ReceiverEnd : public End {
public:
    // Gives up the stand-in, with the Open's access mode; the forwarder sets O_NONBLOCK. It is
    // called once: when the parcel arrives, or before that if the end is about to be destroyed.
    // If the parcel then fails, the stand-in is closed as if by its program.
    virtual Result<UniqueFd> take() = 0;
};

}  // namespace netbinder
