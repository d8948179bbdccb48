// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinderd/endpoint.h"

#include "base/random.h"

namespace netbinder {
namespace {

const char* name_of(Flight::Place place) {
    switch (place) {
    case Flight::Place::kStart:
        return "start";
    case Flight::Place::kOutbox:
        return "queue";
    case Flight::Place::kPeer:
        return "peer";
    case Flight::Place::kService:
        return "service";
    case Flight::Place::kCallback:
        return "callback";
    default:
        return "room";
    }
}

}  // namespace

Endpoint::Endpoint(const Shared& shared, Device& device, uint32_t position,
                   std::unique_ptr<Attachment> attachment, const PeerLimits& peer_limits)
    : loop_(shared.loop),
      config_(shared.config),
      given_(shared.given),
      meters_(shared.meters),
      pids_(shared.pids),
      owner_(shared.owner),
      device_(device),
      tap_(shared.loop, shared.monitor, meters_, device_name(device.path()), [this] { collect(); }),
      attachment_(std::move(attachment)),
      session_(shared.memory, position, *this, *attachment_, shared.outbox, shared.descriptors,
               tap_),
      member_(device.directory(), config_, given_, *attachment_, session_) {
    attachment_->start(*this);
    session_.set_limits(config_.limits, peer_limits);
    session_.set_rules(config_.codes.on_device(device_name(device.path())));
    last_chain_ = random_number<uint64_t>();
    device_.sessions[attachment_->number()] = &session_;
}

Endpoint::~Endpoint() {
    device_.sessions.erase(attachment_->number());
}

void Endpoint::on_reconfigured() {
    session_.set_rules(config_.codes.on_device(device_name(device_.path())));
    member_.regrant();
}

void Endpoint::add_to(Flights& flights, size_t most) const {
    std::vector<Flight> all = session_.flights(most);
    const size_t shown = std::min(all.size(), most);
    std::ranges::partial_sort(all, all.begin() + static_cast<ptrdiff_t>(shown), {},
                              [](const Flight& flight) { return flight.note.began; });
    const auto now = tap_.now();
    for (const auto& [call, place] : std::span(all).first(shown)) {
        flights.calls.push_back(
            {static_cast<uint64_t>((now - call.began) / std::chrono::microseconds(1)), config_.name,
             call.key.ours ? "out" : "in", device_name(device_.path()),
             session_.labels().name(call.label), call.label.is_named, call.code, call.oneway,
             call.size, call.uid, call.pid, "", name_of(place)});
    }
    flights.more += session_.counters().calls_in_flight - shown;
}

void Endpoint::on_result(const netbinder_command& command) {
    if (owner_.failed()) {
        return;
    }
    if (const auto done = session_.on_result(command); !done) {
        owner_.fail(done.error());
    }
}

void Endpoint::on_event(const netbinder_event& event) {
    if (owner_.failed()) {
        attachment_->discard(loop_, event);
    } else if (const auto done = session_.on_event(event); !done) {
        owner_.fail(done.error());
    }
}

uint32_t Endpoint::local_uid(uint32_t remote_uid) const {
    given_.add_uid(remote_uid);
    const uint32_t uid = config_.uids.map(remote_uid);
    return uid == static_cast<uint32_t>(-1) ? platform().nobody
                                            : uid;  // the kernel has no such uid
}

uint32_t Endpoint::local_pid(uint32_t remote_pid) {
    const auto pid = pids_.map(config_.name, remote_pid);
    if (!pid) {
        log_.warn("peer {}: its caller gets pid 0, since too many machines have callers here",
                  config_.name);
    }
    return pid.value_or(0);
}

uint64_t Endpoint::new_chain() {
    return ++last_chain_ != 0 ? last_chain_ : ++last_chain_;
}

bool Endpoint::is_waiting_in(uint64_t chain) const {
    return std::any_of(device_.sessions.begin(), device_.sessions.end(),
                       [&](const auto& each) { return each.second->waits_in(chain); });
}

bool Endpoint::tell_origin(uint32_t origin, uint32_t code, std::string_view cause) {
    const auto found = device_.sessions.find(origin);
    return found == device_.sessions.end() || found->second->report_dropped(code, cause);
}

void Endpoint::on_offer(const std::string& name, ImportId id, uint32_t stability, bool is_lazy) {
    member_.on_offer(name, id, stability, is_lazy);
}

void Endpoint::on_withdraw(const std::string& name) {
    member_.on_withdraw(name);
}

void Endpoint::on_refusal(std::string_view cause) {
    ++meters_.totals.refusals;
    log_.warn("peer {}: {}", config_.name, cause);
}

}  // namespace netbinder
