// SPDX-License-Identifier: Apache-2.0
#include "names/directory/reconciler.h"

#include <fmt/core.h>

#include <algorithm>

namespace netbinder {
namespace {

using Time = Reconciler::Time;

// By now a dead entry would have been dropped.
constexpr std::chrono::seconds kStuckBackoff{1};
// The kernel tells of a registration when it is sent. A servicemanager with several threads may
// answer our list before it has seen to that.
constexpr std::chrono::milliseconds kSecondLook{500};
// Bounded, so that a process that keeps the servicemanager busy cannot keep all imports out.
constexpr unsigned kMaxHesitations = 3;
constexpr Pause kPace{{std::chrono::milliseconds(10), std::chrono::seconds(1)},
                      std::chrono::seconds(5)};

std::optional<Time> earlier(std::optional<Time> a, std::optional<Time> b) {
    return a && (!b || *a < *b) ? a : b;
}

bool take_if_due(std::optional<Time>& deadline, Time now) {
    return deadline && *deadline <= now && std::exchange(deadline, std::nullopt);
}

}  // namespace

// A list and a visit take turns, so that neither a busy servicemanager nor a long list of names
// holds up a new one.
std::optional<Time> Reconciler::step(Time now) {
    see_to_deadlines(now);
    if (request_ && request_->found) {
        visit(end_request(), now);
        may_visit_ = !must_list_;
    }
    if (request_) {
        return next_deadline();
    }
    if (owes_list_ && (visits_.empty() || unpaid_visits_ == 0)) {
        must_list_ = true;
    }
    if (may_visit_ && !visits_.empty()) {
        unpaid_visits_ -= unpaid_visits_ > 0;
        request_ = Request{visits_.pop()};
        port_.check(request_->name);
    } else if (must_list_) {
        list(now);
    }
    return next_deadline();
}

void Reconciler::list(Time now) {
    must_list_ = false;
    if (std::exchange(owes_list_, false) && now < last_echo_ + kSecondLook) {
        echo_due_ = last_echo_ + kSecondLook;
    }
    std::erase_if(paces_, [&](const auto& pace) { return pace.second.is_forgotten(now); });
    request_ = Request{};
    port_.list();
}

void Reconciler::see_to_deadlines(Time now) {
    if (take_if_due(retry_at_, now)) {
        for (PeerNames* peer : peers_) {
            peer->retry_offers();
        }
        must_list_ = true;
    }
    if (std::exchange(failed_, false)) {
        after_failure_.start(now);
        retry_at_ = after_failure_.end();
    }
    peers_due_.reset();
    for (PeerNames* peer : peers_) {
        peers_due_ = earlier(peers_due_, peer->ask_for_orphans(now));
        peers_due_ = earlier(peers_due_, peer->give_up_starts(now));
    }
    must_list_ |= take_if_due(rescan_at_, now);
    owes_list_ |= take_if_due(echo_due_, now);
    while (!later_visits_.empty() && later_visits_.begin()->first <= now) {
        visits_.push(later_visits_.extract(later_visits_.begin()).value().second, false);
    }
    for (const std::string& name : starts_.take_due(now)) {
        visits_.push(name, false);
    }
}

std::optional<Time> Reconciler::next_deadline() const {
    std::optional<Time> next = starts_.next_due();
    for (const auto& deadline : {retry_at_, rescan_at_, echo_due_, peers_due_}) {
        next = earlier(next, deadline);
    }
    return later_visits_.empty() ? next : earlier(next, later_visits_.begin()->first);
}

Reconciler::Request Reconciler::end_request() {
    port_.wake();
    return std::exchange(request_, std::nullopt).value();
}

void Reconciler::rescan() {
    must_list_ = true;
    port_.wake();
}

void Reconciler::visit_soon(const std::string& name, bool urgent) {
    visits_.push(name, urgent);
    port_.wake();
}

void Reconciler::join(PeerNames& peer) {
    peers_.push_back(&peer);
    starts_.renew();
    rescan();
}

void Reconciler::leave(PeerNames& peer) {
    std::erase(peers_, &peer);
    rescan();
}

void Reconciler::regrant(PeerNames& peer) {
    peer.regrant();
    starts_.renew();
    rescan();
}

void Reconciler::on_offer(PeerNames& peer, const std::string& remote_name, ImportId node,
                          uint32_t stability, bool is_lazy) {
    const auto remembers = [this](const std::string& name) {
        return entries_.contains(name) || unconfirmed_.contains(name) || visits_.contains(name);
    };
    if (const auto name = peer.on_offer(remote_name, node, stability, is_lazy, remembers)) {
        visit_soon(*name, false);
    } else if (peer.lost_an_offer()) {
        on_passing_failure();
    }
}

void Reconciler::on_withdraw(PeerNames& peer, const std::string& remote_name) {
    if (const auto name = peer.on_withdraw(remote_name)) {
        visit_soon(*name, false);
    }
}

void Reconciler::on_reoffer(PeerNames& peer) {
    peer.on_reoffer();
    rescan();
}

void Reconciler::on_need(PeerNames& peer, const std::string& name) {
    peer.on_need(name);
    left_running_.erase(name);
    starts_.forget(name);
    visit_soon(name, false);
}

void Reconciler::on_registry_changed(Time now) {
    if (request_) {
        request_->overtaken = true;
    }
    if (peers_.empty()) {
        return;
    }
    if (expects_echo_) {
        last_echo_ = now;
        echo_due_ = earlier(echo_due_, now + kSecondLook);
        port_.wake();
    } else {
        rescan_at_ = earlier(rescan_at_, now + kSecondLook);
        rescan();
    }
}

void Reconciler::on_servicemanager_died() {
    set_dialect(std::nullopt);
    rescan();
}

void Reconciler::on_death(const HeldObject& object) {
    for (const auto& [name, service] : entries_) {
        if (service.object.get() == &object) {
            visit_soon(name, !object.imported);
        }
    }
    for (PeerNames* peer : peers_) {
        for (const std::string& name : peer->on_death(object)) {
            visit_soon(name, false);
        }
    }
}

void Reconciler::on_passing_failure() {
    failed_ = true;
    port_.wake();
}

// With no servicemanager there is nothing to do until the kernel tells of a new one. One that will
// not list may still look names up and add them.
void Reconciler::on_listed(const std::optional<Dialect>& dialect, const Names& names) {
    end_request();
    expects_echo_ = false;
    unpaid_visits_ = names.size();
    set_dialect(dialect);
    may_visit_ = dialect.has_value();
    if (may_visit_) {
        visit_all(names);
    } else {
        visits_.clear();  // visit_all() will find those that still matter
    }
}

void Reconciler::on_checked(const Result<Service>& found) {
    expects_echo_ = false;
    if (found) {
        request_->found = *found;
        port_.wake();
        return;
    }
    port_.warn(fmt::format("{}: cannot look {} up in the servicemanager: {}", device_,
                           end_request().name, found.error().message));
    may_visit_ = !must_list_;
}

// The kernel tells when the service registers.
void Reconciler::on_started(const Result<void>& started) {
    const std::string name = end_request().name;
    if (!started) {
        port_.warn(fmt::format("{}: cannot ask the servicemanager to start {}: {}", device_, name,
                               started.error().message));
    }
}

// Some servicemanagers keep an old entry and still answer that all is well, so only the next
// visit tells whether this worked.
void Reconciler::on_added(const Result<void>& added) {
    const Request add = end_request();
    const auto peer = std::ranges::find(peers_, add.peer, &PeerNames::name);
    if (auto* import = peer != peers_.end() ? (*peer)->live_import(add.name) : nullptr) {
        import->refusal = added ? "" : added.error().message;
    }
    if (!added) {
        port_.warn(fmt::format("peer {}: cannot register {} with the servicemanager: {}", add.peer,
                               add.name, added.error().message));
    }
    visit_soon(add.name, true);
}

void Reconciler::set_dialect(const std::optional<Dialect>& dialect) {
    if (std::exchange(dialect_, dialect) != dialect) {
        starts_.renew();
        if (dialect) {
            port_.on_dialect(*dialect);
        }
    }
    for (PeerNames* peer : peers_) {
        if (dialect) {
            peer->set_own_layout(dialect->layout());
        } else {
            peer->on_servicemanager_gone();
        }
    }
}

// A look-up counts as a client, and so would keep a lazy service running.
bool Reconciler::is_left_alone(const std::string& name) const {
    const auto rests_for = [&](const PeerNames* peer) { return peer->need(name) == Need::kNone; };
    const auto wants = [&](const PeerNames* peer) { return peer->wants(name); };
    return std::ranges::any_of(peers_, rests_for) && std::ranges::none_of(peers_, wants);
}

void Reconciler::visit_all(const Names& listed) {
    const std::set<std::string> ran_before = std::exchange(left_running_, {});
    for (const std::string& name : listed) {
        if (name.empty() && !std::exchange(long_name_logged_, true)) {
            port_.warn(fmt::format(
                "{}: a name is too long for the servicemanager to list, and is not exported",
                device_));
        }
        // One that somebody else has started is looked at once, so that its export follows it.
        if (is_left_alone(name)) {
            left_running_.insert(name);
            if (ran_before.contains(name)) {
                continue;
            }
        }
        const auto wants = [&](const PeerNames* peer) { return peer->may_use().matches(name); };
        if (can_be_shared(name) && std::any_of(peers_.begin(), peers_.end(), wants)) {
            visits_.push(name, !entries_.contains(name) && !visits_.contains(name));
        }
    }
    for (const auto& [name, service] : entries_) {
        visits_.push(name, false);
    }
    for (const auto& [name, object] : unconfirmed_) {
        visits_.push(name, false);
    }
    for (const PeerNames* peer : peers_) {
        for (const auto& [name, import] : peer->imports()) {
            visits_.push(name, false);
        }
        // A lazy service is not listed until it runs.
        for (const std::string& name : peer->names_to_start()) {
            visits_.push(name, false);
        }
        for (const auto& [name, service] : peer->offered()) {
            if (!service.object && !is_left_alone(name)) {
                visits_.push(name, false);
            }
        }
    }
}

void Reconciler::visit(const Request& check, Time now) {
    const std::string& name = check.name;
    const Service& found = *check.found;
    for (PeerNames* peer : peers_) {
        if (!peer->share(name, found)) {
            on_passing_failure();
        }
    }
    const auto cares = [&](const PeerNames* peer) {
        return peer->wants(name) || peer->imports().contains(name);
    };
    // An imported entry is remembered while it lives, so that it is never taken for a local one.
    if (found.alive() &&
        (found.object->imported || std::any_of(peers_.begin(), peers_.end(), cares))) {
        entries_[name] = found;
    } else {
        entries_.erase(name);
    }
    unconfirmed_.erase(name);
    if (found.alive() && is_left_alone(name)) {
        left_running_.insert(name);
    }
    import(check, now);

    if (!should_run(name)) {
        starts_.forget(name);
    } else if (found.alive()) {
        starts_.on_running(name, now);
    } else if (starts_.try_start(name, now)) {
        request_ = Request{name};
        port_.start(name);
    }
}

// Only the AIDL servicemanager has lazy services, and a name that a peer fills is not one.
bool Reconciler::should_run(const std::string& name) const {
    const auto names_it = [&](auto* peer) { return peer->wants_started(name); };
    const auto fills_it = [&](auto* peer) { return peer->imports().contains(name); };
    return dialect_ && dialect_->aidl() && std::any_of(peers_.begin(), peers_.end(), names_it) &&
           std::none_of(peers_.begin(), peers_.end(), fills_it);
}

// A live entry stays if it is local or if a peer still offers it. Otherwise the peer that has been
// linked longest gets the name.
void Reconciler::import(const Request& check, Time now) {
    const std::string& name = check.name;
    const Service& found = *check.found;
    std::vector<std::pair<PeerNames*, PeerNames::Import*>> offers;
    const PeerNames* holder = nullptr;
    for (PeerNames* peer : peers_) {
        PeerNames::Import* import = peer->live_import(name);
        if (!import) {
            continue;
        }
        import->registered = import->service.object == found.object;
        if (import->registered) {
            holder = peer;
            import->reset_backoff();
            import->clash.clear();
            import->refusal.clear();
        } else {
            offers.emplace_back(peer, import);
        }
    }

    if (holder || (found.alive() && !found.object->imported)) {
        for (const auto& [peer, import] : offers) {
            const std::string clash = holder ? "peer " + holder->name() : "a local service";
            if (std::exchange(import->clash, clash).empty()) {
                port_.warn(fmt::format("peer {}: not importing {}: {} has that name", peer->name(),
                                       name, clash));
            }
        }
        return;
    }
    for (const auto& [peer, import] : offers) {
        import->clash.clear();
    }
    if (!offers.empty() && may_add(check, *offers.front().second, now)) {
        add(name, *offers.front().first, *offers.front().second, now);
    }
}

// No servicemanager can add a name only if it is free, so an add replaces a local service that
// registers after our look-up. The look-up is therefore made again if anybody may have done so, and
// nothing that a peer sends gives it more tries at the moment that is left.
bool Reconciler::may_add(const Request& check, PeerNames::Import& import, Time now) {
    const auto pace = paces_.find(check.name);
    const Time not_before =
        std::max(import.not_before, pace == paces_.end() ? Time{} : pace->second.end());
    if (now < not_before) {
        later_visits_.emplace(not_before, check.name);
        return false;
    }
    if (check.overtaken && import.hesitations++ < kMaxHesitations) {
        visit_soon(check.name, true);
        return false;
    }
    return true;
}

void Reconciler::add(const std::string& name, const PeerNames& peer, PeerNames::Import& import,
                     Time now) {
    import.hesitations = 0;
    paces_.try_emplace(name, kPace).first->second.start(now);
    const auto wait = import.backoff.next();
    import.not_before = now + wait;
    if (wait > kStuckBackoff && wait <= 2 * kStuckBackoff) {
        port_.warn(fmt::format(
            "peer {}: {} is still not registered: the servicemanager keeps an earlier entry, "
            "or refuses this one",
            peer.name(), name));
    }
    unconfirmed_[name] = import.service.object;
    expects_echo_ = true;  // until the next answer but one, since the echo may follow the answer
    request_ = Request{name, peer.name()};
    port_.add(name, import.service);
}

}  // namespace netbinder
