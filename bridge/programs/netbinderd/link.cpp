// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinderd/link.h"

namespace netbinder {
namespace {

// Far above the releases and deaths of any honest burst.
size_t max_loose_frames(uint32_t objects) {
    return 8 * size_t{std::max(objects, Limits{}.objects)};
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
           Files& files, MemoryModule* module, Monitor& monitor, Meters& meters, FarPids& pids)
    : devices_(devices),
      most_objects_(config.limits.objects),
      outbox_(memory, *this),
      forwarder_(loop, memory, outbox_, files, module, *this, config.name, config.descriptors),
      shared_{loop, memory, config, given_, outbox_, forwarder_, monitor, meters, pids, *this},
      endpoints_(devices.size()),
      multiplexer_(names_of(devices), outbox_, *this, config.limits, forwarder_.policy()),
      inbox_(memory, multiplexer_, config.limits) {}

std::optional<std::string> Link::taken_by(const PeerConfig& next) const {
    const bool stays_live =
        next.descriptors.shares_regions && !next.descriptors.refuse_writable_regions;
    if (!stays_live && forwarder_.regions().has_live_ones()) {
        return "it has shared memory that 'writable-memfd' no longer allows";
    }
    return given_.taken_by(shared_.config, next);
}

bool Link::can_announce(const PeerConfig& next) const {
    const Limits& before = shared_.config.limits;
    return !multiplexer_.is_greeted() || multiplexer_.peer_limits().features.has(wire::kLimits) ||
           (next.limits.objects == before.objects && next.limits.frame_size == before.frame_size &&
            next.limits.queued_bytes == before.queued_bytes);
}

void Link::on_reconfigured() {
    const PeerConfig& config = shared_.config;
    most_objects_ = std::max(most_objects_, config.limits.objects);
    forwarder_.set_policy(config.descriptors);
    inbox_.allow(config.limits.frame_size);
    on_peer_limits();
    multiplexer_.announce(config.limits, forwarder_.policy());
    for (const auto& endpoint : endpoints_) {
        if (endpoint) {
            endpoint->on_reconfigured();
        }
    }
}

void Link::on_peer_limits() {
    forwarder_.set_peer_limits(multiplexer_.peer_limits());
    for (const auto& endpoint : endpoints_) {
        if (endpoint) {
            endpoint->session().set_limits(shared_.config.limits, multiplexer_.peer_limits());
        }
    }
}

void Link::add_to(PeerStatus& status) const {
    if (multiplexer_.is_greeted()) {
        status.add_missing("peer", wire::kFeatures, multiplexer_.peer_limits().features);
    }
    status.descriptors += forwarder_.size();
    const Regions& regions = forwarder_.regions();
    status.snapshots.assign(regions.snapshots().begin(), regions.snapshots().end());
    status.snapshot_cause = multiplexer_.is_greeted() ? regions.why_snapshots() : "";
    for (const auto& endpoint : endpoints_) {
        if (!endpoint) {
            continue;
        }
        const Session::Counters counters = endpoint->session().counters();
        status.calls_sent += counters.calls_sent;
        status.calls_received += counters.calls_received;
        status.calls_in_flight += counters.calls_in_flight;
        status.dropped_sent += counters.dropped_sent;
        status.dropped_received += counters.dropped_received;
        status.exports += counters.exports;
        status.imports += counters.imports;
        const Member& member = endpoint->member();
        if (status.warning.empty()) {
            status.warning = member.warning();
        }
        status.kernel_links.push_back(member.attachment().number());
    }
}

void Link::add_to(Flights& flights, size_t most) const {
    for (const auto& endpoint : endpoints_) {
        if (endpoint) {
            endpoint->add_to(flights, most);
        }
    }
}

void Link::collect() {
    for (const auto& endpoint : endpoints_) {
        if (endpoint) {
            endpoint->collect();
        }
    }
}

void Link::on_output() {
    if (listener_) {
        listener_->on_output();
    }
}

void Link::on_patient_output() {
    if (listener_) {
        listener_->on_patient_output();
    }
}

void Link::read(Bytes record) {
    forwarder_.begin_record();
    const auto done = inbox_.read(record);
    forwarder_.end_record();
    if (!done) {
        fail(done.error());
    } else if (const size_t most = max_loose_frames(most_objects_); outbox_.loose_frames() > most) {
        fail(Error{fmt::format("it does not read: over {} frames wait for it", most)});
    }
}

Result<void> Link::on_shared_device(uint32_t device) {
    auto attachment = devices_[device]->driver().attach(shared_.loop, Attachment::Kind::kPeer);
    if (!attachment) {
        return attachment.error();
    }
    forwarder_.set_peer_limits(multiplexer_.peer_limits());
    endpoints_[device] = std::make_unique<Endpoint>(
        shared_, *devices_[device], device, std::move(*attachment), multiplexer_.peer_limits());
    return {};
}

Result<void> Link::on_device_frame(uint32_t device, const wire::Frame& frame, Buffer body) {
    forwarder_.before_other_frame();
    if (frame.kind_case == NETBINDER__WIRE__FRAME__KIND_CALL ||
        frame.kind_case == NETBINDER__WIRE__FRAME__KIND_REPLY) {
        forwarder_.poll();  // a reader may have made room for data that came before this frame
        const wire::Parcel* parcel = frame.kind_case == NETBINDER__WIRE__FRAME__KIND_CALL
                                         ? frame.call->parcel
                                         : frame.reply->parcel;
        if (parcel && parcel->flags & TF_CLEAR_BUF) {
            listener_->on_secret_input();
        }
    }
    return endpoints_[device]->session().on_frame(frame, std::move(body));
}

Result<void> Link::on_descriptor_frame(const wire::Frame& frame, Buffer body) {
    body.set_secret(false);  // only a parcel can ask to be cleared
    return forwarder_.on_frame(frame, std::move(body));
}

std::string Link::service_of(const Parties& parties) {
    std::string names = endpoints_[parties.far.device]->session().service_of(parties);
    return names.empty() ? Processes::service_of(parties) : names;
}

void Link::sever(FarProcess process) {
    if (!failed_) {
        endpoints_[process.device]->session().sever(process.owner);
    }
}

void Link::fail(const Error& cause) {
    failed_ = true;
    if (listener_) {
        listener_->on_failed(cause);
    }
}

}  // namespace netbinder
