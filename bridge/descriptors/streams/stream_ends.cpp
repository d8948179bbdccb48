// SPDX-License-Identifier: Apache-2.0
#include "descriptors/streams/stream_ends.h"

#include <fcntl.h>
#include <sys/socket.h>

#include "base/disguise.h"
#include "base/errors.h"
#include "descriptors/streams/demand.h"
#include "descriptors/streams/flow.h"
#include "io/errands.h"
#include "io/foreign_fd.h"

namespace netbinder {
namespace {

using Type = Conduit::Type;

constexpr uint32_t kMaxPipeCapacity = 1024 * 1024;

template <typename Base>
class StreamEnd : public Base {
public:
    StreamEnd(Port& port, Watcher& watcher, UniqueFd fd, Type type, bool shared, bool reads,
              bool writes)
        : port(port), flow(port, watcher, std::move(fd), type, shared, reads, writes) {}

    void start() override { flow.advance(); }
    void on_sent() override { flow.advance(); }
    void on_turn() override { flow.advance(); }
    size_t unread() const override { return flow.unread(); }
    void catch_up() override { flow.catch_up(); }
    Result<void> on_message(const wire::Forward& message, Buffer body) override {
        return flow.on_message(message, body.bytes());
    }

    Port& port;
    Flow flow;
};

class StreamSender final : public StreamEnd<SenderEnd> {
public:
    using StreamEnd::StreamEnd;

    void describe(wire::Open& open, Arena& arena) override {
        open.on_demand = awaits_demand;
        if (type == Type::kCounter) {
            open.kind_case = NETBINDER__WIRE__OPEN__KIND_COUNTER;
            open.counter = arena.make<wire::CounterOpen>(NETBINDER__WIRE__COUNTER_OPEN__INIT);
        } else if (type == Type::kRecordSocket) {
            open.kind_case = NETBINDER__WIRE__OPEN__KIND_RECORDS;
            open.records = arena.make<wire::RecordsOpen>(NETBINDER__WIRE__RECORDS_OPEN__INIT);
            open.records->send_buffer = buffer_size;
        } else {
            open.kind_case = NETBINDER__WIRE__OPEN__KIND_STREAM;
            open.stream = arena.make<wire::StreamOpen>(NETBINDER__WIRE__STREAM_OPEN__INIT);
            open.stream->capacity = buffer_size;
        }
    }

    // A peer that makes no demand expects the input ahead of the parcel.
    void start() override {
        const auto demand = upstream.lock();
        if (awaits_demand || demand) {
            flow.withhold([this] { tell_of_input(); });
        }
        if (demand) {
            relayed_.emplace(port.loop(),
                             [this] { flow.supply(std::exchange(on_supplied_, nullptr)); });
            relay_ = std::make_shared<Demand::Relay>([this](Demand::News news) { relay(news); });
            (*demand)->follow(relay_);
        }
        if (!awaits_demand && demand) {
            supply([this, parcel = port.hold_frame()] { port.let_go(parcel); });
        }
        flow.advance();
    }

    Result<void> on_message(const wire::Forward& message, Buffer body) override {
        if (message.kind_case != NETBINDER__WIRE__FORWARD__KIND_DEMAND || body.size() > 0 ||
            !std::exchange(awaits_demand, false)) {
            return StreamEnd::on_message(message, std::move(body));
        }
        supply([this] {
            wire::Supplied supplied = NETBINDER__WIRE__SUPPLIED__INIT;
            send_message(port, supplied);
        });
        return {};
    }

    Type type{};
    uint32_t buffer_size = 0;
    bool awaits_demand = false;
    std::weak_ptr<Demand*> upstream;  // if the descriptor is a stand-in that is on demand itself

private:
    void supply(std::function<void()> on_supplied) {
        const auto demand = upstream.lock();
        if (!demand) {
            return flow.supply(std::move(on_supplied));
        }
        on_supplied_ = std::move(on_supplied);
        (*demand)->make();
    }

    void relay(Demand::News news) {
        if (news == Demand::News::kWithheld) {
            tell_of_input();
        } else if (news == Demand::News::kLost) {
            port.close();
        } else if (on_supplied_) {
            relayed_->schedule();
        }
    }

    void tell_of_input() {
        if (awaits_demand && !std::exchange(has_told_, true)) {
            wire::Withheld withheld = NETBINDER__WIRE__WITHHELD__INIT;
            send_message(port, withheld);
        }
    }

    bool has_told_ = false;
    std::function<void()> on_supplied_;
    std::optional<Task> relayed_;
    std::shared_ptr<Demand::Relay> relay_;
};

class StreamReceiver final : public StreamEnd<ReceiverEnd> {
public:
    using StreamEnd::StreamEnd;

    void start() override {
        if (demand) {
            demand->start();
        }
        flow.advance();
    }

    Result<void> on_message(const wire::Forward& message, Buffer body) override {
        if (message.kind_case == NETBINDER__WIRE__FORWARD__KIND_WITHHELD && body.size() == 0 &&
            demand) {
            demand->on_withheld();
            return {};
        }
        const bool is_supplied = message.kind_case == NETBINDER__WIRE__FORWARD__KIND_SUPPLIED &&
                                 body.size() == 0 && demand && demand->is_made();
        auto taken = is_supplied ? Result<void>() : StreamEnd::on_message(message, std::move(body));
        if (demand && (is_supplied || message.kind_case == NETBINDER__WIRE__FORWARD__KIND_FINISH)) {
            demand->on_met();
        }
        return taken;
    }

    Result<UniqueFd> take() override { return std::move(program_end); }

    UniqueFd program_end;
    std::optional<Demand> demand;
};

class NullSender final : public SenderEnd {
    void describe(wire::Open& open, Arena& arena) override {
        open.kind_case = NETBINDER__WIRE__OPEN__KIND_NULL;
        open.null = arena.make<wire::NullOpen>(NETBINDER__WIRE__NULL_OPEN__INIT);
    }
    Result<void> on_message(const wire::Forward&, Buffer) override {
        return Error{"malformed Forward: /dev/null takes no messages"};
    }
};

class NullReceiver final : public ReceiverEnd {
public:
    NullReceiver(Port& port, int mode) : port_(port), mode_(mode) {}

private:
    Result<UniqueFd> take() override {
        port_.close();
        UniqueFd fd(::open("/dev/null", mode_ | O_CLOEXEC));
        if (!fd) {
            return errno_error("the bridge cannot open /dev/null");
        }
        return fd;
    }
    Result<void> on_message(const wire::Forward&, Buffer) override {
        return Error{"malformed Forward: /dev/null takes no messages"};
    }

    Port& port_;
    int mode_;
};

Type type_of(FdKind kind) {
    switch (kind) {
    case FdKind::kPipe:
        return Type::kPipe;
    case FdKind::kTerminal:
        return Type::kTerminal;
    case FdKind::kRecordSocket:
        return Type::kRecordSocket;
    case FdKind::kEventfd:
    case FdKind::kCounter:
        return Type::kCounter;
    default:
        return Type::kStreamSocket;
    }
}

// Gives the size of its buffer, or 0, or -1 if it cannot be forwarded.
int examine_stream(int fd, Type type) {
    sockaddr_storage address{};
    socklen_t length = sizeof(address);
    switch (type) {
    case Type::kPipe:
        return std::max(fcntl(fd, F_GETPIPE_SZ), 0);
    case Type::kTerminal:
        return isatty(fd) ? 0 : -1;
    case Type::kStreamSocket:
    case Type::kRecordSocket:
        return getpeername(fd, reinterpret_cast<sockaddr*>(&address), &length);
    default:
        return 0;
    }
}

// A pipe or a socket whose lock is held is in use, and so fit to be forwarded.
Result<uint32_t> buffer_size_of(Loop& loop, int fd, Type type) {
    int size = loop.errands().ask(fd, [type](int copy) { return examine_stream(copy, type); });
    if (size < 0 && type == Type::kTerminal) {
        return error("it holds a character device ({})", name_of(fd));
    }
    if (size == -1) {
        return error("it holds a socket that is not connected");
    }
    if (socklen_t length = sizeof(size); type == Type::kRecordSocket) {
        getsockopt(fd, SOL_SOCKET, SO_SNDBUF, &size, &length);
    }
    return std::max(size, 0);
}

struct StandIn {
    UniqueFd ours;
    UniqueFd programs;
    Type type;
};

Result<StandIn> make_pipe(bool program_reads, uint32_t capacity) {
    int fds[2];
    if (pipe2(fds, O_CLOEXEC) != 0) {
        return errno_error("the bridge cannot make a pipe");
    }
    const int ours = fds[program_reads ? 1 : 0];
    fcntl(ours, F_SETFL, O_NONBLOCK);
    if (capacity != 0) {
        fcntl(ours, F_SETPIPE_SZ, std::min(capacity, kMaxPipeCapacity));
    }
    return StandIn{UniqueFd(ours), UniqueFd(fds[program_reads ? 0 : 1]), Type::kPipe};
}

// Datagram sockets and eventfds get a seqpacket socket too. They could tell neither the bridge that
// the program has closed them, nor the program that the link is lost.
Result<StandIn> make_stand_in(const wire::Open& open) {
    // SO_PEERCRED and fstat() give its maker's effective uid, and a peer must not pass for root.
    const LoopDisguise maker(getuid());
    const bool bytes = open.kind_case == NETBINDER__WIRE__OPEN__KIND_STREAM;
    if (bytes && !(open.readable && open.writable)) {
        return make_pipe(open.readable, open.stream->capacity);
    }
    int fds[2];
    if (socketpair(AF_UNIX, (bytes ? SOCK_STREAM : SOCK_SEQPACKET) | SOCK_CLOEXEC, 0, fds) != 0) {
        return errno_error("the bridge cannot make a socket pair");
    }
    if (open.kind_case == NETBINDER__WIRE__OPEN__KIND_RECORDS) {
        set_send_buffer(fds[1], std::min<size_t>(open.records->send_buffer, kMaxRecordBytes));
    }
    return StandIn{UniqueFd(fds[0]), UniqueFd(fds[1]),
                   bytes ? Type::kStreamSocket : Type::kRecordSocket};
}

}  // namespace

Result<std::unique_ptr<SenderEnd>> make_stream_sender(Port& port, Watcher& watcher,
                                                      MemoryModule* module, UniqueFd& fd,
                                                      const FdInfo& info, bool peer_demands) {
    const Type type = type_of(info.kind);
    const bool reads = info.readable && type != Type::kCounter;
    const auto found = reads ? Demand::of(module, fd.get()) : Result<Demand*>(nullptr);
    if (!found) {
        return found.error();
    }
    Demand* const upstream = *found;
    // Asking such a pipe for its size would count as a demand.
    const auto buffer_size = upstream && type == Type::kPipe
                                 ? upstream->capacity()
                                 : buffer_size_of(port.loop(), fd.get(), type);
    if (!buffer_size) {
        return buffer_size.error();
    }
    auto end = std::make_unique<StreamSender>(port, watcher, std::move(fd), type, true, reads,
                                              info.writable);
    end->type = type;
    end->buffer_size = *buffer_size;
    end->awaits_demand = reads && peer_demands;
    if (upstream) {
        end->upstream = upstream->weak();
    }
    port.want_catch_up(type == Type::kTerminal);
    if (auto watched = end->flow.watch(-1); !watched) {
        return watched.error();
    }
    return end;
}

Result<std::unique_ptr<ReceiverEnd>> make_stream_receiver(Port& port, Watcher& watcher,
                                                          MemoryModule* module,
                                                          const wire::Open& open) {
    auto stand_in = make_stand_in(open);
    if (!stand_in) {
        return stand_in.error();
    }
    const bool has_input = open.readable && open.kind_case != NETBINDER__WIRE__OPEN__KIND_COUNTER;
    auto end = std::make_unique<StreamReceiver>(port, watcher, std::move(stand_in->ours),
                                                stand_in->type, false, open.writable, has_input);
    end->program_end = std::move(stand_in->programs);
    if (auto watched = end->flow.watch(end->program_end.get()); !watched) {
        return watched.error();
    }
    if (has_input && open.on_demand) {
        const int fd = end->program_end.get();
        end->demand.emplace(port, module, fd, std::max(fcntl(fd, F_GETPIPE_SZ), 0));
    }
    return end;
}

std::unique_ptr<SenderEnd> make_null_sender() {
    return std::make_unique<NullSender>();
}

std::unique_ptr<ReceiverEnd> make_null_receiver(Port& port, const wire::Open& open) {
    return std::make_unique<NullReceiver>(port, access_mode(open));
}

}  // namespace netbinder
