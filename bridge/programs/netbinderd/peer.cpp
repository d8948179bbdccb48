// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinderd/peer.h"

namespace netbinder {

Peer::Peer(const Shared& shared, PeerConfig config)
    : shared_(shared),
      config_(std::move(config)),
      carrier_(shared.loop, shared.memory, config_, *this) {
    meters_.totals.name = name();
}

Link& Peer::begin_link() {
    log::info("peer {}: link up", name());
    ++meters_.totals.links;
    link_ = std::make_unique<Link>(shared_.loop, shared_.memory, config_, shared_.devices,
                                   shared_.files, shared_.module, shared_.monitor, meters_,
                                   shared_.pids);
    shared_.on_state_changed();
    return *link_;
}

void Peer::end_link(std::string_view cause) {
    log::info("peer {}: link down: {}", name(), cause);
    PeerStatus last = past_;
    link_->add_to(last);
    link_.reset();
    resumes_ = 0;
    past_.calls_sent = last.calls_sent;
    past_.calls_received = last.calls_received;
    past_.dropped_sent = last.dropped_sent;
    past_.dropped_received = last.dropped_received;
    shared_.switchboard.set_last_error(name(), cause);
    shared_.on_state_changed();
}

void Peer::on_stalled(std::string_view cause) {
    log::info("peer {}: link stalled: {}", name(), cause);
    ++meters_.totals.stalls;
    shared_.switchboard.set_last_error(name(), cause);
    shared_.on_state_changed();
}

void Peer::on_resumed() {
    log::info("peer {}: link resumed", name());
    ++resumes_;
    ++meters_.totals.resumes;
    shared_.on_state_changed();
}

std::optional<std::string> Peer::why_link_ends(const PeerConfig* next, bool rekeys) const {
    if (!next) {
        return Switchboard::kPeerIsGone;
    }
    if (!next->has_key(carrier_.peers_key()) || (rekeys && !carrier_.can_resume())) {
        return Switchboard::kKeyHasChanged;
    }
    const auto taken = link_->taken_by(*next);
    return taken ? std::optional("its grants have changed: " + *taken) : std::nullopt;
}

PeerChange Peer::plan(const PeerConfig* next, bool rekeys) const {
    PeerChange change{name(), "removed", {}, "none", ""};
    if (next) {
        change.settings = changed_settings(config_, *next);
        change.section = change.settings.empty() ? "unchanged" : "changed";
    }
    if (!link_) {
        return change;
    }
    const auto cause = why_link_ends(next, rekeys);
    change.link = cause ? "ended" : rekeys ? "reconnected" : "kept";
    if (cause) {
        change.cause = *cause;
    } else if (rekeys) {
        change.cause = "this machine's key has changed";
    } else if (!link_->can_announce(*next)) {
        change.cause = "the peer is older, and goes by the earlier limits until its next link";
    }
    return change;
}

void Peer::reconfigure(const PeerConfig& next) {
    config_ = next;
    if (link_) {
        link_->on_reconfigured();
    }
    carrier_.on_reconfigured();
}

std::optional<Roster::Peer> Peer::roster_entry() const {
    if (!link_) {
        return std::nullopt;
    }
    return Roster::Peer{name(), carrier_.peers_key(), carrier_.is_stalled()};
}

PeerMeters Peer::meters() {
    if (link_) {
        link_->collect();
    }
    meters_.totals.connection_failures = shared_.switchboard.failures(name());
    return meters_.report();
}

void Peer::add_to(Flights& flights, size_t most) const {
    if (!link_) {
        return;
    }
    const size_t first = flights.calls.size();
    link_->add_to(flights, most);
    for (FlightRecord& call : std::span(flights.calls).subspan(first)) {
        if (carrier_.is_stalled() && (call.waits_for == "queue" || call.waits_for == "peer")) {
            call.waits_for = "link";
        }
    }
}

PeerStatus Peer::status() const {
    PeerStatus status = past_;
    status.name = name();
    status.state = config_.addresses.empty() ? "waiting" : "connecting";
    status.last_error = shared_.switchboard.last_error(name());
    carrier_.add_to(status);
    if (link_) {
        link_->add_to(status);
        status.state = carrier_.is_stalled() ? "stalled" : "up";
        status.resumes = resumes_;
        status.public_key = encode_key(carrier_.peers_key());
    }
    return status;
}

}  // namespace netbinder
