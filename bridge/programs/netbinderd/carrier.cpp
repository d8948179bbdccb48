// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinderd/carrier.h"

namespace netbinder {

namespace {

using Input = Sequencer::Input;
using Urgency = Sequencer::Urgency;

// How long a release may wait for a frame to go with.
constexpr std::chrono::milliseconds kPatience{5};

// How long bulk is paced after a caller has last met it.
constexpr std::chrono::seconds kPacingTime{1};

// What is kept for sending again is at most this, and a quarter of max-queued-bytes.
constexpr uint64_t kMostKept = 32 << 20;

static_assert(Sequencer::kHeaderSize + wire::kMaxCauseSize + Outbox::kRoomToAppend <=
              Connection::kMaxLastRecordSize);

}  // namespace

Carrier::Carrier(Loop& loop, Memory& memory, const PeerConfig& config, Owner& owner)
    : memory_(memory),
      config_(config),
      owner_(owner),
      sequencer_(memory),
      end_on_failure_(loop, [this] { end(std::string(*failure_)); }),
      patience_(loop, [this] { on_output(); }),
      end_of_pacing_(loop,
                     [this] {
                         pacer_.stop();
                         send_more();
                     }),
      next_beat_(loop, [this] { beat(); }),
      next_tick_(loop, [this] { tick(); }) {
    on_reconfigured();
}

Carrier::~Carrier() {
    if (link_) {
        link_->set_listener(nullptr);
    }
}

void Carrier::on_reconfigured() {
    sequencer_.set_window(std::min(config_.limits.queued_bytes / 4, kMostKept));
    if (std::exchange(timeout_, config_.timeout) != timeout_ && next_beat_.active()) {
        restart_beats();
    }
    send_more();
}

uint64_t Carrier::bytes_sent() const {
    return earlier_sent_ + (connection_ ? connection_->bytes_sent() : 0);
}

uint64_t Carrier::bytes_received() const {
    return earlier_received_ + (connection_ ? connection_->bytes_received() : 0);
}

void Carrier::add_to(PeerStatus& status) const {
    if (const auto time = heartbeat_ ? heartbeat_->round_trip() : std::nullopt) {
        status.round_trip_us = time->count();
    }
    status.bytes_sent = bytes_sent();
    status.bytes_received = bytes_received();
    status.kept_bytes = sequencer_.kept_bytes();
    status.cipher = connection_ ? name_of(connection_->cipher().cipher()) : "";
}

void Carrier::take(std::unique_ptr<Connection> connection) {
    is_sequenced_ = connection->cipher().resumes();
    if (link_ && (failure_ || !is_sequenced_)) {
        end_link(failure_.value_or("the peer has come back as an older bridge"));
        sequencer_.forget();
    }
    connection_ = std::move(connection);
    if (is_sequenced_) {
        Sequencer::LinkId fresh;
        std::copy_n(connection_->cipher().handshake_hash().begin(), fresh.size(), fresh.begin());
        sequencer_.connect(fresh, connection_->make_epitaph());
        vigil_.on_connection();
        watch();
    } else {
        begin_link();
    }
    if (!link_) {
        restart_beats();
    }
    send_more();
    connection_->start(*this);
}

void Carrier::begin_link() {
    can_resume_ = is_sequenced_;
    peers_key_ = connection_->cipher().remote_key();
    link_ = &owner_.begin_link();
    link_->set_listener(this);
    heartbeat_.emplace(link_->outbox(), can_resume_);
    pacer_ = {};
    vigil_ = {};
    idle_answer_ = 0;
    beat();
}

void Carrier::end_link(std::string_view cause) {
    const std::string kept(cause);
    failure_.reset();
    end_on_failure_.cancel();
    next_beat_.stop();
    heartbeat_.reset();
    is_stalled_ = awaits_check_ = false;
    std::exchange(link_, nullptr)->set_listener(nullptr);
    owner_.end_link(kept);
}

void Carrier::end(std::string_view cause) {
    if (connection_) {
        connection_->close_now(cause);
    }
    if (link_) {
        end_link(cause);
        sequencer_.forget();
    }
}

void Carrier::on_failed(const Error& cause) {
    failure_ = failure_.value_or(cause.message);
    if (connection_) {
        connection_->close(cause.message);
    } else {
        end_on_failure_.schedule();
    }
}

void Carrier::on_closed(std::string_view cause) {
    const bool goes_on = link_ && can_resume_ && !failure_ && connection_->is_lost();
    const bool was_joined = sequencer_.is_joined();
    earlier_sent_ += connection_->bytes_sent();
    earlier_received_ += connection_->bytes_received();
    connection_.reset();
    next_tick_.stop();
    awaits_check_ = false;
    if (goes_on) {
        if (was_joined && !is_stalled_) {
            restart_beats();
        }
        stall(cause);
        return;
    }
    next_beat_.stop();
    if (link_) {
        end_link(cause);
    }
    sequencer_.forget();
}

void Carrier::stall(std::string_view cause) {
    if (!std::exchange(is_stalled_, true)) {
        owner_.on_stalled(cause);
    }
}

void Carrier::on_record(Bytes plaintext) {
    if (!is_sequenced_) {
        link_->read(plaintext);
        return;
    }
    const uint64_t acknowledged = sequencer_.acknowledged();
    const auto input = sequencer_.read(plaintext);
    if (!input) {
        connection_->close(input.error().message);
    } else if (input->kind == Input::kStale) {
        connection_->lose("the peer has given this connection up");
    } else {
        if (input->kind != Input::kPieces) {
            on_joined(input->kind);
        }
        if (sequencer_.acknowledged() != acknowledged || !sequencer_.awaits_answer()) {
            vigil_.on_progress();
        }
        on_heard(input->kind != Input::kPieces);
        link_->outbox().set_kept_bytes(sequencer_.kept_bytes());
        link_->read(input->pieces);
        send_more();
    }
}

void Carrier::on_joined(Input::Kind kind) {
    connection_->expect_epitaph(sequencer_.peers_epitaph());
    owner_.doubt(false);
    if (kind == Input::kResumed) {
        peers_key_ = connection_->cipher().remote_key();
        pacer_ = {};
        return;
    }
    if (link_) {
        end_link("the peer has restarted, or has ended the link");
    }
    begin_link();
}

void Carrier::on_progress() {
    if (is_sequenced_ && sequencer_.is_joined()) {
        sequencer_.on_progress();
        on_heard(false);
    }
}

void Carrier::on_heard(bool has_joined) {
    if (std::exchange(is_stalled_, false)) {
        if (!has_joined) {
            vigil_.on_false_alarm(Vigil::Clock::now());
        }
        awaits_check_ = false;
        heartbeat_->forget_question();
        owner_.doubt(false);
        owner_.on_resumed();
    }
    watch();
}

void Carrier::watch() {
    if (!next_tick_.active() && sequencer_.needs_ticks()) {
        next_tick_.start(Sequencer::kTick);
    }
}

// Once it has found a stall, nothing ticks until a byte comes.
void Carrier::tick() {
    sequencer_.tick();
    send_more();
    const auto round_trip = heartbeat_ ? heartbeat_->round_trip() : std::nullopt;
    if (sequencer_.silent_ticks() * Sequencer::kTick <
        vigil_.patience(round_trip.value_or(std::chrono::microseconds{}), Vigil::Clock::now()) -
            Sequencer::kTick / 2) {
        watch();
        return;
    }
    if (link_) {
        stall("the peer does not answer");
    }
    owner_.doubt(true);
}

void Carrier::check_connection(bool dials) {
    if (!connection_ || !link_ || !can_resume_ || is_stalled_) {
        return;
    }
    heartbeat_->ask(Heartbeat::Clock::now());
    if (dials) {
        awaits_check_ = true;
        owner_.doubt(true);
    }
}

void Carrier::restart_beats() {
    if (heartbeat_) {
        heartbeat_->end_silence(bytes_received());
    }
    next_beat_.start(heartbeat_ ? heartbeat_->interval(timeout_) : timeout_);
}

void Carrier::beat() {
    if (!heartbeat_ || !heartbeat_->beat(bytes_received(), bytes_sent(), Heartbeat::Clock::now())) {
        end(fmt::format("the peer is silent (timeout = {})", timeout_.count()));
    } else if (!vigil_.beat(Heartbeat::kBeatsToResume)) {
        end(fmt::format("no connection brings the peer its records (timeout = {})",
                        timeout_.count()));
    } else {
        next_beat_.start(heartbeat_->interval(timeout_));
    }
}

Bytes Carrier::fill_record(MutableBytes room) {
    Bytes record;
    if (!is_sequenced_) {
        record = room.first(fill_pieces(room));
    } else {
        record = sequencer_.takes_pieces() ? fill_new_record(room) : Bytes();
        record = record.empty() ? room.first(sequencer_.write(room)) : record;
        if (!is_stalled_) {
            watch();
        }
    }
    if (!record.empty()) {
        send_more();
    }
    return record;
}

// A long record is laid out where it will be kept, which saves a copy.
Bytes Carrier::fill_new_record(MutableBytes room) {
    Outbox& outbox = link_->outbox();
    Buffer own(memory_, outbox.has_bulk() && !pacer_.active() ? room.size() : 0);
    const MutableBytes space = own.size() > 0 ? own.bytes() : room;
    const size_t size = fill_pieces(space.subspan(Sequencer::kHeaderSize));
    if (size == 0) {
        return {};
    }
    // Else each ping of an idle link would take three records.
    const bool is_idle = std::exchange(idle_answer_, 0) == outbox.serial();
    const Urgency urgency = is_idle ? Urgency::kNone : Urgency::kSoon;
    const bool is_secret = outbox.has_filled_secret();
    const Bytes record = own.size() > 0
                             ? sequencer_.adopt(std::move(own), size, urgency, is_secret)
                             : room.first(sequencer_.add(room, size, urgency, is_secret));
    outbox.set_kept_bytes(sequencer_.kept_bytes());
    return record;
}

size_t Carrier::fill_last_record(std::string_view cause, MutableBytes plaintext) {
    if (!link_ || !is_sequenced_) {
        return link_ ? link_->write_goodbye(cause, plaintext) : 0;
    }
    return sequencer_.write_last(
        plaintext, link_->write_goodbye(cause, plaintext.subspan(Sequencer::kHeaderSize)));
}

size_t Carrier::fill_pieces(MutableBytes pieces) {
    Outbox& outbox = link_->outbox();
    const bool awaited = outbox.is_awaited();
    outbox.give_bulk_the_link(!pacer_.active());
    const size_t size = outbox.fill(pieces, pacer_.is_full());
    if (size == 0) {
        return 0;
    }
    if (awaited && (size >= Outbox::kPieceSize || !outbox.empty())) {
        keep_pacing();
    }
    return pacer_.active() ? size + mark(size, pieces) : size;
}

void Carrier::keep_pacing() {
    end_of_pacing_.start(kPacingTime);
    if (pacer_.active()) {
        return;
    }
    pacer_.start();
    if (const auto time = heartbeat_->round_trip()) {
        pacer_.on_round_trip(*time, Pacer::Clock::now());
    }
}

// Returns what it has added to `size` bytes of pieces.
size_t Carrier::mark(size_t size, MutableBytes pieces) {
    const auto token = pacer_.on_record(size, Pacer::Clock::now());
    if (!token) {
        return 0;
    }
    wire::Ping ping = NETBINDER__WIRE__PING__INIT;
    ping.token = *token;
    return Outbox::append(wire::frame_of(ping), pieces.subspan(size));
}

void Carrier::send_more() {
    if (!connection_) {
        return;
    }
    const bool has_pieces =
        link_ && (!is_sequenced_ || sequencer_.takes_pieces()) &&
        (pacer_.is_full() ? link_->outbox().is_pressing() : !link_->outbox().empty());
    if (has_pieces || (is_sequenced_ && sequencer_.has_output())) {
        connection_->want_send();
    }
}

void Carrier::on_output() {
    if (connection_) {
        connection_->want_send();
    }
}

void Carrier::on_ping(const wire::Ping& ping) {
    if (ping.answer && Pacer::is_mark(ping.token)) {
        pacer_.on_answer(ping.token, Pacer::Clock::now());
        send_more();
        return;
    }
    const bool was_idle = link_->outbox().empty();
    heartbeat_->on_ping(ping, Heartbeat::Clock::now());
    if (!ping.answer && was_idle) {
        idle_answer_ = link_->outbox().serial();
    }
    if (awaits_check_ && !heartbeat_->has_question()) {
        awaits_check_ = false;
        owner_.doubt(false);
    }
}

void Carrier::on_patient_output() {
    if (!patience_.active()) {
        patience_.start(kPatience);
    }
}

}  // namespace netbinder
