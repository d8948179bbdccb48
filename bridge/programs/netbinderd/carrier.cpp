// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinderd/carrier.h"

namespace netbinder {

namespace {

// How long a release may wait for a frame to go with.
constexpr std::chrono::milliseconds kPatience{5};

// How long bulk is paced after a caller has last met it.
constexpr std::chrono::seconds kPacingTime{1};

static_assert(wire::kMaxCauseSize + Outbox::kRoomToAppend <= Connection::kMaxLastRecordSize);

}  // namespace

Carrier::Carrier(Loop& loop, Link& link, const std::chrono::seconds& timeout,
                 std::unique_ptr<Connection> connection, std::function<void()> on_closed)
    : link_(link),
      outbox_(link.outbox()),
      timeout_(timeout),
      connection_(std::move(connection)),
      on_closed_(std::move(on_closed)),
      patience_(loop, [this] { on_output(); }),
      end_of_pacing_(loop,
                     [this] {
                         pacer_.stop();
                         send_more();
                     }),
      next_beat_(loop, [this] { beat(); }),
      heartbeat_(outbox_) {
    link_.set_listener(this);
    beat();
    send_more();
    connection_->start(*this);
}

void Carrier::add_to(PeerStatus& status) const {
    status.round_trip_us = heartbeat_.round_trip().value_or(std::chrono::microseconds{}).count();
    status.bytes_sent += connection_->bytes_sent();
    status.bytes_received += connection_->bytes_received();
}

void Carrier::beat() {
    if (heartbeat_.beat(connection_->bytes_received(), connection_->bytes_sent(),
                        Heartbeat::Clock::now())) {
        next_beat_.start(Heartbeat::interval(timeout_));
    } else {
        connection_->close(fmt::format("the peer is silent (timeout = {})", timeout_.count()));
    }
}

size_t Carrier::fill_record(MutableBytes plaintext) {
    const bool awaited = outbox_.is_awaited();
    size_t size = outbox_.fill(plaintext, pacer_.is_full());
    if (size == 0) {
        return 0;
    }
    if (awaited && (size >= Outbox::kPieceSize || !outbox_.empty())) {
        keep_pacing();
    }
    if (pacer_.active()) {
        size += mark(size, plaintext);
    }
    send_more();
    return size;
}

void Carrier::keep_pacing() {
    end_of_pacing_.start(kPacingTime);
    if (pacer_.active()) {
        return;
    }
    pacer_.start();
    if (const auto time = heartbeat_.round_trip()) {
        pacer_.on_round_trip(*time, Pacer::Clock::now());
    }
}

// Returns what it has added to a record of `size` bytes.
size_t Carrier::mark(size_t size, MutableBytes plaintext) {
    const auto token = pacer_.on_record(size, Pacer::Clock::now());
    if (!token) {
        return 0;
    }
    wire::Ping ping = NETBINDER__WIRE__PING__INIT;
    ping.token = *token;
    return Outbox::append(wire::frame_of(ping), plaintext.subspan(size));
}

void Carrier::send_more() {
    if (pacer_.is_full() ? outbox_.is_pressing() : !outbox_.empty()) {
        connection_->want_send();
    }
}

void Carrier::on_ping(const wire::Ping& ping) {
    if (ping.answer && Pacer::is_mark(ping.token)) {
        pacer_.on_answer(ping.token, Pacer::Clock::now());
        send_more();
    } else {
        heartbeat_.on_ping(ping, Heartbeat::Clock::now());
    }
}

void Carrier::on_patient_output() {
    if (!patience_.active()) {
        patience_.start(kPatience);
    }
}

}  // namespace netbinder
