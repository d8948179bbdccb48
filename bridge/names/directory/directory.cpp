// SPDX-License-Identifier: Apache-2.0
#include "names/directory/directory.h"

#include <algorithm>

namespace netbinder {
namespace {

using namespace std::chrono_literals;

constexpr Timer::Clock::duration kFirstBackOff = 100ms;
constexpr Timer::Clock::duration kLongestBackOff = 30s;
// By now a dead entry would have been dropped.
constexpr Timer::Clock::duration kStuckBackOff = 1s;
// The kernel tells of a registration when it is sent. A servicemanager with several threads may
// answer our list before it has seen to that.
constexpr auto kSecondLook = 500ms;

}  // namespace

Directory::Directory(Loop& loop, std::string device, const std::string& servicemanager,
                     std::unique_ptr<Attachment> attachment, OnFailure on_failure)
    : device_(std::move(device)),
      on_failure_(std::move(on_failure)),
      client_(loop, std::move(attachment), *this),
      servicemanager_(client_, servicemanager),
      step_(loop, [this] { step(); }),
      retry_(loop, [this] { rescan(); }),
      error_retry_(loop,
                   [this] {
                       for (Member* member : members_) {
                           member->retry_offers();
                       }
                       rescan();
                   }),
      next_start_(loop, [this] {
          for (const std::string& name : starts_.take_due(Timer::Clock::now())) {
              visit_soon(name, false);
          }
          wake_for_starts();
      }) {}

void Directory::on_registry_changed() {
    if (!members_.empty()) {
        rescan();
        retry_in(kSecondLook);
    }
}

void Directory::on_death(const LocalClient::Object& object) {
    if (servicemanager_.is(object)) {
        on_dialect(std::nullopt);
        rescan();
    }
    const auto gone = [&](const std::string& name, const Service& service) {
        const bool same = service.object.get() == &object;
        if (same) {
            visit_soon(name, !object.imported);
        }
        return same;
    };
    for (const auto& [name, service] : entries_) {
        gone(name, service);
    }
    for (Member* member : members_) {
        std::erase_if(member->imports_, [&](const auto& import) {
            return gone(import.first, import.second.service);
        });
    }
}

void Directory::rescan() {
    must_list_ = true;
    step_.schedule();
}

void Directory::retry_in(Timer::Clock::duration delay) {
    const auto at = Timer::Clock::now() + delay;
    if (!retry_.active() || at < retry_at_) {
        retry_at_ = at;
        retry_.start(delay);
    }
}

// The pause grows while errors keep coming.
void Directory::retry_after_error() {
    const auto now = Timer::Clock::now();
    if (now < error_retry_at_) {
        return;
    }
    error_back_off_ = now - error_retry_at_ > kLongestBackOff
                          ? kFirstBackOff
                          : std::clamp(error_back_off_ * 2, kFirstBackOff, kLongestBackOff);
    error_retry_at_ = now + error_back_off_;
    error_retry_.start(error_back_off_);
}

bool Directory::remembers(const std::string& name) const {
    return entries_.contains(name) || unconfirmed_.contains(name) || to_visit_.contains(name);
}

void Directory::visit_soon(const std::string& name, bool urgent) {
    if (to_visit_.insert(name).second || urgent) {
        visits_.insert(urgent ? visits_.begin() : visits_.end(), name);
    }
    step_.schedule();
}

// A list and a visit take turns, so that neither a busy servicemanager nor a long list of names
// holds up a new one.
void Directory::step() {
    if (servicemanager_.take_refusal()) {
        retry_after_error();
    }
    while (!busy_ && may_visit_ && !visits_.empty()) {
        const std::string name = std::move(visits_.front());
        visits_.pop_front();
        if (to_visit_.erase(name) == 0) {
            continue;
        }
        busy_ = true;
        servicemanager_.check(name, [this, name](const Result<Service>& found) {
            busy_ = false;
            if (found) {
                on_found(name, *found);
            } else {
                log_.warn("{}: cannot look {} up in the servicemanager: {}", device_, name,
                          found.error().message);
            }
            may_visit_ = !must_list_;
            step_.schedule();
        });
    }
    if (!busy_ && std::exchange(must_list_, false)) {
        busy_ = true;
        servicemanager_.list([this](const auto& names) {
            busy_ = false;
            on_listed(names);
            step_.schedule();
        });
    }
}

void Directory::on_listed(const Result<std::optional<ServicemanagerClient::Names>>& names) {
    on_dialect(servicemanager_.dialect());
    const std::string cause = names ? "" : names.error().message;
    if (std::exchange(list_error_, cause) != cause && !names) {
        log::warn("{}: {}: {}", device_,
                  dialect_ ? "cannot list the servicemanager's names" : "no names are shared",
                  cause);
    }
    // With no servicemanager there is nothing to do until the kernel tells of a new one. One that
    // will not list may still look names up and add them.
    may_visit_ = dialect_.has_value();
    if (may_visit_) {
        visit_all(names && *names ? **names : ServicemanagerClient::Names{});
    } else {
        visits_.clear();  // visit_all() will find those that still matter
        to_visit_.clear();
    }
}

void Directory::on_dialect(const std::optional<Dialect>& dialect) {
    if (std::exchange(dialect_, dialect) != dialect) {
        starts_.renew();
        if (dialect) {
            log::info("{}: the servicemanager speaks {}", device_, dialect->name());
        }
    }
    for (Member* member : members_) {
        if (dialect) {
            member->set_own_layout(dialect->layout());
            continue;
        }
        for (auto& [name, import] : member->imports_) {
            import.registered = false;
            import.not_before = {};
            import.back_off = {};
        }
    }
}

void Directory::visit_all(const ServicemanagerClient::Names& listed) {
    for (const std::string& name : listed) {
        if (name.empty() && !std::exchange(long_name_logged_, true)) {
            log_.warn("{}: a name is too long for the servicemanager to list, and is not exported",
                      device_);
        }
        const auto wants = [&](const Member* member) { return member->may_use_.matches(name); };
        if (can_be_shared(name) && std::any_of(members_.begin(), members_.end(), wants)) {
            visit_soon(name, !entries_.contains(name) && !to_visit_.contains(name));
        }
    }
    for (const auto& [name, service] : entries_) {
        visit_soon(name, false);
    }
    for (const auto& [name, object] : unconfirmed_) {
        visit_soon(name, false);
    }
    for (const Member* member : members_) {
        for (const auto& [name, import] : member->imports_) {
            visit_soon(name, false);
        }
        // A lazy service is not listed until it runs. No pattern with '*' is a name.
        for (const std::string& name : member->may_use_.patterns()) {
            if (can_be_shared(name)) {
                visit_soon(name, false);
            }
        }
    }
}

void Directory::on_found(const std::string& name, const Service& found) {
    // An imported entry is remembered while it lives, so that it is never taken for a local one.
    const bool matters =
        found.alive() &&
        (found.object->imported || std::any_of(members_.begin(), members_.end(), [&](auto* member) {
             return member->may_use_.matches(name) || member->imports_.contains(name);
         }));
    if (matters) {
        entries_[name] = found;
    } else {
        entries_.erase(name);
    }
    unconfirmed_.erase(name);
    for (Member* member : members_) {
        member->share(name, found);
    }
    import(name, found);

    if (!should_run(name)) {
        starts_.forget(name);
    } else if (found.alive()) {
        starts_.on_running(name, Timer::Clock::now());
    } else {
        start(name);
    }
}

// Only the AIDL servicemanager has lazy services, and a name that a peer fills is not one.
bool Directory::should_run(const std::string& name) const {
    const auto names_it = [&](auto* member) { return member->may_use_.names_exactly(name); };
    const auto fills_it = [&](auto* member) { return member->imports_.contains(name); };
    return dialect_ && dialect_->aidl() &&
           std::any_of(members_.begin(), members_.end(), names_it) &&
           std::none_of(members_.begin(), members_.end(), fills_it);
}

// The kernel tells when the service registers, so the answer is of no use.
void Directory::start(const std::string& name) {
    if (starts_.try_start(name, Timer::Clock::now())) {
        busy_ = true;
        servicemanager_.get(name, [this, name](const Result<Service>& found) {
            busy_ = false;
            if (!found) {
                log_.warn("{}: cannot ask the servicemanager to start {}: {}", device_, name,
                          found.error().message);
            }
            step_.schedule();
        });
    }
    wake_for_starts();
}

void Directory::wake_for_starts() {
    if (const auto at = starts_.next_due()) {
        next_start_.start(std::max(*at - Timer::Clock::now(), Timer::Clock::duration::zero()));
    }
}

// A live entry stays if it is local or if a peer still offers it. Otherwise the peer that has been
// linked longest gets the name.
void Directory::import(const std::string& name, const Service& found) {
    std::vector<std::pair<Member*, Member::Import*>> offers;
    const Member* holder = nullptr;
    for (Member* member : members_) {
        const auto import = member->imports_.find(name);
        if (import == member->imports_.end() || !import->second.service.alive()) {
            continue;
        }
        import->second.registered = import->second.service.object == found.object;
        if (import->second.registered) {
            holder = member;
            import->second.not_before = {};
            import->second.back_off = {};
            import->second.clash_logged = false;
        } else {
            offers.emplace_back(member, &import->second);
        }
    }

    if (holder || (found.alive() && !found.object->imported)) {
        for (const auto& [member, import] : offers) {
            if (!std::exchange(import->clash_logged, true)) {
                log_.warn("peer {}: not importing {}: {} has that name", member->name(), name,
                          holder ? "peer " + holder->name() : "a local service");
            }
        }
    } else if (!offers.empty()) {
        add(name, *offers.front().first, *offers.front().second);
    }
}

// Some servicemanagers keep an old entry and still answer that all is well, so only the next
// visit tells whether this worked.
void Directory::add(const std::string& name, const Member& member, Member::Import& import) {
    const auto now = Timer::Clock::now();
    if (now < import.not_before) {
        retry_in(import.not_before - now);
        return;
    }
    import.back_off = std::clamp(import.back_off * 2, kFirstBackOff, kLongestBackOff);
    import.not_before = now + import.back_off;
    if (import.back_off > kStuckBackOff && import.back_off <= 2 * kStuckBackOff) {
        log_.warn(
            "peer {}: {} is still not registered: the servicemanager keeps an earlier entry, "
            "or refuses this one",
            member.name(), name);
    }

    busy_ = true;
    unconfirmed_[name] = import.service.object;
    servicemanager_.add(name, import.service,
                        [this, name, peer = member.name()](const Result<void>& added) {
                            busy_ = false;
                            if (!added) {
                                log_.warn("peer {}: cannot register {} with the servicemanager: {}",
                                          peer, name, added.error().message);
                            }
                            visit_soon(name, true);
                        });
}

}  // namespace netbinder
