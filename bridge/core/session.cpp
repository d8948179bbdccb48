// SPDX-License-Identifier: Apache-2.0
#include "core/session.h"

namespace netbinder {

Session::Session(Memory& memory, uint32_t device, Host& host, KernelPort& kernel, Outbox& outbox,
                 Descriptors& descriptors, SessionObserver& observer)
    : memory_(memory),
      device_(device),
      host_(host),
      kernel_(kernel),
      outbox_(outbox),
      descriptors_(descriptors),
      observer_(observer),
      quota_(memory, kernel, &outbox),
      exports_(memory, kernel),
      imports_(
          memory, kernel, quota_, [this](wire::Release& release) { send(release); },
          [this](ImportId id) { send_rouse(id); }),
      calls_(memory),
      packer_(memory, exports_, descriptors, quota_),
      guard_(kernel, exports_, labels_),
      submitted_(&memory),
      queues_(&memory) {}

// A reply whose result has not been asked for is taken as delivered.
Session::~Session() {
    for (const Delivery& delivery : submitted_) {
        if (delivery.command.op == NETBINDER_OP_REPLY) {
            tell_reply(delivery);
        }
    }
    std::vector<Flight> flights;
    calls_.list(flights);
    for (const Flight& flight : flights) {
        observer_.on_link_down(flight.note);
    }
    for (Waiting& waiting : waiting_) {
        descriptors_.discard(waiting.parcel.fds);
        if (waiting.event.type == NETBINDER_EV_CALL) {
            const CallNote note = note_of(waiting.event.delivery, waiting.began);
            observer_.on_call(note, labels_.name(note.label), waiting.parcel.data);
            observer_.on_link_down(note);
        }
    }
}

void Session::set_limits(const Limits& ours, const PeerLimits& theirs) {
    quota_.set(ours, theirs);
    exports_.watch_for_freezing(quota_.peer_has(wire::kFreezing) &&
                                kernel_.has(NETBINDER_F_FREEZING));
}

Session::Counters Session::counters() const {
    Counters counters{calls_sent_,      calls_received_, calls_.ours() + calls_.theirs(),
                      exports_.size(),  imports_.size(), dropped_sent_,
                      dropped_received_};
    for (const auto& [owner, queue] : queues_) {
        counters.calls_in_flight += queue.size();
    }
    counters.calls_in_flight += std::ranges::count_if(
        waiting_, [](const Waiting& each) { return each.event.type == NETBINDER_EV_CALL; });
    return counters;
}

std::vector<Flight> Session::flights(size_t most_queued) const {
    std::vector<Flight> flights;
    calls_.list(flights);
    const std::set<CallKey> unsent = quota_.unsent_calls();
    for (Flight& flight : flights) {
        if (flight.place == Flight::Place::kPeer && unsent.contains(flight.note.key)) {
            flight.place = Flight::Place::kOutbox;
        }
    }
    for (const auto& [owner, queue] : queues_) {
        queue.list(flights, most_queued);
    }
    for (const Waiting& each : waiting_) {
        if (each.event.type == NETBINDER_EV_CALL) {
            flights.push_back({note_of(each.event.delivery, each.began), Flight::Place::kStart});
        }
    }
    return flights;
}

std::string Session::service_of(const Parties& parties) const {
    std::string names = their_names_.of(parties.far.owner);
    return names.empty() ? our_names_.of(exports_.owner_for(parties.local)) : names;
}

void Session::name_import(ImportId id, std::string_view name) {
    imports_.set_name(id, labels_.add(name, false));
}

}  // namespace netbinder
