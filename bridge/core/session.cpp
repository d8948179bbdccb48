// SPDX-License-Identifier: Apache-2.0
#include "core/session.h"

namespace netbinder {

Session::Session(Memory& memory, uint32_t device, Host& host, KernelPort& kernel, Outbox& outbox,
                 Descriptors& descriptors)
    : memory_(memory),
      device_(device),
      host_(host),
      kernel_(kernel),
      outbox_(outbox),
      descriptors_(descriptors),
      quota_(memory, kernel, &outbox),
      exports_(memory, kernel),
      imports_(memory, kernel, quota_, [this](wire::Release& release) { send(release); }),
      calls_(memory),
      packer_(memory, exports_, descriptors, quota_),
      submitted_(&memory),
      queues_(&memory) {}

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
    return counters;
}

std::string Session::service_of(const Parties& parties) const {
    std::string names = their_names_.of(parties.far.owner);
    return names.empty() ? our_names_.of(parties.local) : names;
}

void Session::tell_call(SessionObserver::Key key, const SessionObserver::Parcel& call) {
    if (SessionObserver* observer = host_.observer()) {
        observer->on_call(key, call);
    }
}

void Session::tell_reply(SessionObserver::Key key, const SessionObserver::Parcel& reply) {
    if (SessionObserver* observer = host_.observer()) {
        observer->on_reply(key, reply);
    }
}

void Session::tell_accepted(SessionObserver::Key key) {
    if (SessionObserver* observer = host_.observer()) {
        observer->on_accepted(key);
    }
}

void Session::tell_failure(SessionObserver::Key key, uint32_t failure, int error) {
    if (SessionObserver* observer = host_.observer()) {
        observer->on_failure(key, failure, error);
    }
}

}  // namespace netbinder
