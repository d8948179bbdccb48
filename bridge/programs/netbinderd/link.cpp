// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinderd/link.h"

#include "ring/ring_attachment.h"

namespace netbinder {
namespace {

// How long a release may wait for a frame to go with.
constexpr std::chrono::milliseconds kPatience{5};

// How long bulk is paced after a caller has last met it.
constexpr std::chrono::seconds kPacingTime{1};

// Far above the releases and deaths of any honest burst.
size_t max_loose_frames(const Limits& limits) {
    return 8 * size_t{std::max(limits.objects, Limits{}.objects)};
}

std::vector<std::string> names_of(const Devices& devices) {
    std::vector<std::string> names;
    for (const auto& device : devices) {
        names.push_back(device_name(device->path()));
    }
    return names;
}

}  // namespace

Link::Link(Loop& loop, Memory& memory, const PeerConfig& config, const Devices& devices,
           Files& files, Monitor& monitor, std::unique_ptr<Connection> connection,
           std::function<void()> on_closed)
    : devices_(devices),
      connection_(std::move(connection)),
      on_closed_(std::move(on_closed)),
      patience_(loop, [this] { on_output(); }),
      end_of_pacing_(loop,
                     [this] {
                         pacer_.stop();
                         send_more();
                     }),
      outbox_(memory, *this),
      forwarder_(loop, memory, outbox_, files, config.name, config.descriptors),
      shared_{loop, memory, config, outbox_, forwarder_, monitor, *this},
      endpoints_(devices.size()),
      multiplexer_(names_of(devices), outbox_, *this, config.limits),
      inbox_(memory, multiplexer_, config.limits),
      heartbeat_(loop, config.timeout, *connection_, outbox_) {
    connection_->start(*this);
}

void Link::regrant() {
    for (const auto& endpoint : endpoints_) {
        if (endpoint) {
            endpoint->member().regrant();
        }
    }
}

void Link::add_to(PeerStatus& status) const {
    status.round_trip_us = heartbeat_.round_trip().value_or(std::chrono::microseconds{}).count();
    status.bytes_sent += connection_->bytes_sent();
    status.bytes_received += connection_->bytes_received();
    status.descriptors += forwarder_.size();
    for (const auto& endpoint : endpoints_) {
        if (!endpoint) {
            continue;
        }
        const Session::Counters counters = endpoint->session().counters();
        status.calls_sent += counters.calls_sent;
        status.calls_received += counters.calls_received;
        status.calls_in_flight += counters.calls_in_flight;
        status.exports += counters.exports;
        status.imports += counters.imports;
        const Member& member = endpoint->member();
        if (status.warning.empty()) {
            status.warning = member.warning();
        }
        status.kernel_links.push_back(member.attachment().number());
    }
}

size_t Link::fill_record(MutableBytes plaintext) {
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

void Link::keep_pacing() {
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
size_t Link::mark(size_t size, MutableBytes plaintext) {
    const auto token = pacer_.on_record(size, Pacer::Clock::now());
    if (!token) {
        return 0;
    }
    wire::Ping ping = NETBINDER__WIRE__PING__INIT;
    ping.token = *token;
    return Outbox::append(ping, plaintext.subspan(size));
}

void Link::send_more() {
    if (pacer_.is_full() ? outbox_.is_pressing() : !outbox_.empty()) {
        connection_->want_send();
    }
}

void Link::on_ping(const wire::Ping& ping) {
    if (ping.answer && Pacer::is_mark(ping.token)) {
        pacer_.on_answer(ping.token, Pacer::Clock::now());
        send_more();
    } else {
        heartbeat_.on_ping(ping);
    }
}

void Link::on_patient_output() {
    if (!patience_.active()) {
        patience_.start(kPatience);
    }
}

void Link::on_record(Bytes plaintext) {
    if (const auto done = inbox_.read(plaintext); !done) {
        fail(done.error());
    } else if (const size_t most = max_loose_frames(shared_.config.limits);
               outbox_.loose_frames() > most) {
        fail(Error{fmt::format("it does not read: over {} frames wait for it", most)});
    }
}

void Link::on_closed(std::string_view /*cause*/) {
    std::exchange(on_closed_, nullptr)();
}

Result<void> Link::on_shared_device(uint32_t device) {
    auto attachment =
        RingAttachment::open(shared_.loop, devices_[device]->path(), Attachment::Kind::kPeer);
    if (!attachment) {
        return attachment.error();
    }
    endpoints_[device] = std::make_unique<Endpoint>(
        shared_, *devices_[device], device, std::move(*attachment), multiplexer_.peer_limits());
    return {};
}

Result<void> Link::on_device_frame(uint32_t device, const wire::Frame& frame, Buffer body) {
    if (frame.kind_case == NETBINDER__WIRE__FRAME__KIND_CALL ||
        frame.kind_case == NETBINDER__WIRE__FRAME__KIND_REPLY) {
        forwarder_.poll();  // a reader may have made room for data that came before this frame
        const wire::Parcel* parcel = frame.kind_case == NETBINDER__WIRE__FRAME__KIND_CALL
                                         ? frame.call->parcel
                                         : frame.reply->parcel;
        if (parcel && parcel->flags & TF_CLEAR_BUF) {
            connection_->wipe_input();
        }
    }
    return endpoints_[device]->session().on_frame(frame, std::move(body));
}

Result<void> Link::on_descriptor_frame(const wire::Frame& frame, Buffer body) {
    body.set_secret(false);  // only a parcel can ask to be cleared
    return forwarder_.on_frame(frame, std::move(body));
}

void Link::fail(const Error& cause) {
    failed_ = true;
    connection_->close(cause.message);
}

}  // namespace netbinder
