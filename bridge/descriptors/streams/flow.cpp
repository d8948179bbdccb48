// SPDX-License-Identifier: Apache-2.0
#include "descriptors/streams/flow.h"

#include <sys/socket.h>

#include "base/errors.h"

namespace netbinder {

Flow::Flow(Port& port, Watcher& watcher, UniqueFd fd, StreamType type, bool shared, bool reads,
           bool writes)
    : port_(port),
      conduit_(port, std::move(fd), type, shared, [this] { on_late(); }),
      watch_(watcher, [this](uint32_t events) { on_events(events); }),
      reads_(reads),
      writes_(writes) {
    if (reads) {
        source_.emplace(port, conduit_);
    }
    if (writes) {
        sink_.emplace(port, conduit_);
    }
}

Result<void> Flow::watch(int program_end) {
    const uint32_t events = (reads_ ? EPOLLIN | EPOLLRDHUP : 0U) | (writes_ ? EPOLLOUT : 0U);
    if (conduit_.type() == StreamType::kTerminal) {
        return watch_.start_terminal(conduit_.fd(), events);
    }
    auto started = watch_.start(conduit_.fd(), events);
    return started && program_end >= 0 && conduit_.is_socket() ? watch_.follow(program_end)
                                                               : started;
}

void Flow::on_events(uint32_t events) {
    if ((events & EPOLLRDHUP) && !input_shut_down_) {
        input_shut_down_ = !(events & EPOLLHUP) || program_shut_down();
    }
    if (sink_) {
        sink_->on_writable();
        if (events & (conduit_.type() == Conduit::Type::kPipe ? EPOLLERR : EPOLLHUP)) {
            stop_sink(program_shut_down());
        }
    }
    if (withholds_ && (events & (EPOLLHUP | EPOLLRDHUP)) && conduit_.unread() == 0) {
        withholds_ = false;
    }
    if (source_ && (events & EPOLLRDHUP) && conduit_.has_records()) {
        source_->on_last_input();
    } else if (source_ && (events & ~EPOLLOUT)) {
        source_->on_readable();
    }
    advance();
}

void Flow::catch_up() {
    if (source_ && conduit_.has_input()) {
        on_events(EPOLLIN);
    }
}

void Flow::on_late() {
    if (sink_) {
        sink_->on_writable();
    }
    if (source_) {
        source_->on_readable();
    }
    advance();
}

// A shutdown reaches all who hold the sender's socket, so a mere close must not pass for one.
bool Flow::program_shut_down() {
    return conduit_.is_socket() && !conduit_.shared() &&
           (!(conduit_.poll(0) & POLLHUP) || watch_.other_was_shut_down());
}

void Flow::withhold(std::function<void()> on_input) {
    withholds_ = true;
    on_input_ = std::move(on_input);
}

void Flow::supply(std::function<void()> on_supplied) {
    withholds_ = false;
    on_supplied_ = std::move(on_supplied);
    if (source_) {
        source_->on_readable();
        supplied_at_ = source_->total() + unread();
    }
    advance();
}

void Flow::advance_source() {
    if (source_ && withholds_ && on_input_ && conduit_.has_input()) {
        std::exchange(on_input_, nullptr)();
    }
    if (source_ && !withholds_ && source_->pump()) {
        wire::Finish finish = NETBINDER__WIRE__FINISH__INIT;
        finish.shutdown = !conduit_.shared() && (input_shut_down_ || program_shut_down());
        send_message(port_, finish);
    }
    if (on_supplied_ && (!source_ || source_->is_stalled() || source_->total() >= supplied_at_)) {
        std::exchange(on_supplied_, nullptr)();
    }
}

void Flow::advance() {
    if (sink_) {
        advance_sink();
    }
    advance_source();
    if (!source_ && !sink_) {
        watch_.stop();
        // The socket may be a stand-in of ours, whose stream must see the shutdown before the
        // close.
        if (std::exchange(has_shut_down_, false) && conduit_.shared()) {
            Watcher::dispatch_all();
        }
        conduit_.close();
        port_.close();
    }
}

// A writer that refills the descriptor must not hold a frame back. The extra byte is for the end of
// the input.
size_t Flow::unread() const {
    return source_ && conduit_.has_input() ? conduit_.unread().value_or(kWindow) + 1 : 0;
}

void Flow::advance_sink() {
    const int failure = sink_->drain();
    if (failure == 0) {
        if (finished_ && sink_->empty()) {
            if (conduit_.is_socket() && (finished_by_shutdown_ || !conduit_.shared())) {
                shut_down(SHUT_WR);
            }
            stop_sink(false);
        }
        return;
    }
    if (failure == ENOMEM || failure == ENOBUFS) {  // no event will say when that has passed
        if (!retry_) {
            retry_.emplace(port_.loop(), [this] { advance(); });
        }
        retry_->start(std::chrono::milliseconds(10));
        return;
    }
    if (failure == ECONNREFUSED || failure == ENOTCONN) {
        if (source_) {
            source_->on_last_input();  // only this tells that a datagram socket's peer has closed
        }
    } else if (failure != EPIPE && failure != ECONNRESET && failure != EIO) {
        port_.warn(errno_error("cannot write to a forwarded descriptor", failure).message);
    }
    stop_sink(program_shut_down());
}

void Flow::shut_down(int direction) {
    conduit_.shut_down(direction);
    has_shut_down_ = true;
}

void Flow::stop_sink(bool by_shutdown) {
    sink_.reset();
    retry_.reset();
    wire::Stop stop = NETBINDER__WIRE__STOP__INIT;
    stop.shutdown = by_shutdown;
    send_message(port_, stop);
}

Result<void> Flow::on_message(const wire::Forward& message, Bytes body) {
    const bool to_sink = writes_ && !finished_;
    if (message.kind_case == NETBINDER__WIRE__FORWARD__KIND_DATA && to_sink) {
        if (auto added = sink_ ? sink_->add(*message.data, body) : Result<void>(); !added) {
            return added;
        }
        if (body.size() >= kPagedDataSize && port_.gathers()) {
            return {};
        }
    } else if (!body.empty()) {
        return error("malformed Forward: descriptor {} takes no data now", message.id);
    } else if (message.kind_case == NETBINDER__WIRE__FORWARD__KIND_FINISH && to_sink &&
               !(sink_ && sink_->in_record())) {
        finished_ = true;
        finished_by_shutdown_ = message.finish->shutdown;
    } else if (message.kind_case == NETBINDER__WIRE__FORWARD__KIND_WINDOW && source_) {
        if (auto added = source_->add_credit(*message.window); !added) {
            return added;
        }
    } else if (message.kind_case == NETBINDER__WIRE__FORWARD__KIND_STOP && source_) {
        source_.reset();
        if (!conduit_.shared()) {
            conduit_.refuse_input();
        } else if (conduit_.is_socket() && message.stop->shutdown) {
            shut_down(SHUT_RD);
        }
    } else {
        return error("malformed Forward: descriptor {} takes no message of kind {} now", message.id,
                     static_cast<int>(message.kind_case));
    }
    advance();
    return {};
}

}  // namespace netbinder
