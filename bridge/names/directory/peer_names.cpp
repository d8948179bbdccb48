// SPDX-License-Identifier: Apache-2.0
#include "names/directory/peer_names.h"

#include "base/errors.h"
#include "names/client/dialect.h"

namespace netbinder {
namespace {

constexpr std::chrono::seconds kNoMoreOrphans{60};

}  // namespace

PeerNames::PeerNames(std::string device, const PeerConfig& config, Port& port)
    : device_(std::move(device)),
      config_(config),
      port_(port),
      may_use_(config.exports.on_device(device_name(device_))),
      may_offer_(config.imports.on_device(device_name(device_))),
      lazy_(config.lazy.on_device(device_name(device_))),
      rules_(config.codes.on_device(device_name(device_))),
      renames_(config.renames) {}

void PeerNames::regrant() {
    const std::string device = device_name(device_);
    may_use_ = config_.exports.on_device(device);
    if (lazy_ != config_.lazy.on_device(device) || rules_ != config_.codes.on_device(device)) {
        lazy_ = config_.lazy.on_device(device);
        rules_ = config_.codes.on_device(device);
        on_reoffer();
    }
    if (NameSet granted = config_.imports.on_device(device);
        granted != may_offer_ || config_.renames != renames_) {
        may_offer_ = std::move(granted);
        renames_ = config_.renames;
        port_.ask_for_offers();
    }
}

void PeerNames::on_layout(std::string_view name) {
    layout_ = name;
    compare_layouts();
}

void PeerNames::set_own_layout(const std::string& name) {
    if (std::exchange(own_layout_, name) != name) {
        port_.announce_layout(name);
        compare_layouts();
    }
}

void PeerNames::compare_layouts() {
    std::string warning = layout_warning(own_layout_, layout_);
    if (!warning.empty()) {
        warning = fmt::format("{}: {}", device_, warning);
        if (warning != warning_) {
            port_.warn(warning);
        }
    }
    warning_ = std::move(warning);
}

bool PeerNames::wants(const std::string& name) const {
    return may_use_.matches(name) && (need(name) != Need::kNone || !lazy_.matches(name));
}

bool PeerNames::wants_started(const std::string& name) const {
    return wants(name) && (may_use_.names_exactly(name) || lazy_.matches(name));
}

std::vector<std::string> PeerNames::names_to_start() const {
    std::vector<std::string> names;
    for (const NameSet* set : {&may_use_, &lazy_}) {
        std::ranges::copy_if(set->patterns(), std::back_inserter(names), [this](const auto& name) {
            return can_be_shared(name) && wants_started(name);
        });
    }
    return names;
}

std::string PeerNames::export_trouble(const std::string& name) const {
    const auto found = export_troubles_.find(name);
    return found == export_troubles_.end() ? "" : found->second;
}

void PeerNames::on_need(const std::string& name) {
    if (need(name) == Need::kAwaited) {
        start_deadlines_.try_emplace(name);
    } else {
        start_deadlines_.erase(name);
    }
}

std::optional<PeerNames::Time> PeerNames::give_up_starts(Time now) {
    std::optional<Time> next;
    for (auto each = start_deadlines_.begin(); each != start_deadlines_.end();) {
        const std::string& name = each->first;
        const Time deadline = *(each->second = each->second.value_or(now + kStartTimeout));
        const bool is_awaited = need(name) == Need::kAwaited;
        if (is_awaited && now < deadline) {
            next = std::min(next.value_or(deadline), deadline);
            ++each;
            continue;
        }
        if (is_awaited) {
            port_.warn(fmt::format(
                "{} is now dead for it, since that lazy service has not started in {} s", name,
                kStartTimeout.count()));
            port_.withdraw(name);
            offered_.erase(name);
        }
        each = start_deadlines_.erase(each);
    }
    return next;
}

bool PeerNames::share(const std::string& name, const Service& service) {
    const bool granted = service.alive() && (service.object->imported ? may_use_.names_exactly(name)
                                                                      : may_use_.matches(name));
    const auto offered = offered_.find(name);
    const Need needed = need(name);
    // A lazy service keeps its name on the peer while it is not needed, and while it starts.
    if (offered != offered_.end() && !service.alive() && may_use_.matches(name) &&
        (needed == Need::kAwaited || !wants(name))) {
        offered->second = {};
        return true;
    }
    if (granted && offered != offered_.end() && offered->second.object == service.object &&
        needed != Need::kAwaited) {
        offered->second = wants(name) ? service : Service{};
        return true;
    }

    const Result<bool> sent =
        granted ? port_.offer(name, service, lazy_.matches(name) && !service.object->imported)
                : false;
    export_troubles_.erase(name);
    if (!sent) {
        export_troubles_[name] = sent.error().message;
        port_.warn(fmt::format("cannot export {}: {}", name, sent.error().message));
    }
    if (sent && *sent) {
        offered_[name] = wants(name) ? service : Service{};
    } else if (offered != offered_.end()) {
        port_.withdraw(name);
        offered_.erase(offered);
    }
    return static_cast<bool>(sent);
}

// The names stay, so that one that has gone meanwhile is still withdrawn.
void PeerNames::on_reoffer() {
    for (auto& [name, service] : offered_) {
        service = {};
    }
}

// A name that is withdrawn counts for as long as the directory or the servicemanager has it.
bool PeerNames::count_name(const std::string& name, const Remembers& remembers) {
    if (counted_.size() >= kMaxImports && !counted_.contains(name)) {
        std::erase_if(counted_, [&](const std::string& old) {
            return !imports_.contains(old) && !orphans_.contains(old) && !remembers(old);
        });
        if (counted_.size() >= kMaxImports) {
            return false;
        }
    }
    counted_.insert(name);
    return true;
}

void PeerNames::pass_over(const std::string& remote_name, std::string cause) {
    if (passed_over_.size() == kMaxImports && !passed_over_.contains(remote_name)) {
        return;
    }
    const bool is_new = passed_over_.insert_or_assign(remote_name, cause).second;
    if (!cause.empty()) {
        port_.warn(fmt::format("cannot import {}: {}", remote_name, cause));
    } else if (is_new) {
        port_.inform(fmt::format("it offers {}, which 'import' does not grant", remote_name));
    }
}

std::optional<std::string> PeerNames::on_offer(const std::string& remote_name, ImportId node,
                                               uint32_t stability, bool is_lazy,
                                               const Remembers& remembers) {
    if (!can_be_shared(remote_name)) {
        return std::nullopt;
    }
    if (!may_offer_.matches(remote_name)) {
        pass_over(remote_name, "");
        return std::nullopt;
    }
    auto name = config_.renames.local_name(remote_name);
    const auto object = [&]() -> Result<ObjectRef> {
        if (!name) {
            return error("another of its services is renamed to that name");
        }
        if (!can_be_shared(*name)) {
            return error("{} cannot be the name of a service", *name);
        }
        if (!count_name(*name, remembers)) {
            return error("it offers more than {} names", kMaxImports);
        }
        auto kept = port_.keep(node, *name);
        lost_an_offer_ |= !kept;
        return kept;
    }();
    if (!object) {
        pass_over(remote_name, object.error().message);
        return std::nullopt;
    }
    passed_over_.erase(remote_name);
    if ((*object)->dead) {
        imports_.erase(*name);
        orphans_.insert(*name);
        return name;
    }
    orphans_.erase(*name);
    Import& import = imports_[*name];
    if (import.service.object != *object) {
        import = {remote_name, Service{*object, stability}, node};
    }
    import.is_lazy = is_lazy;
    return name;
}

std::optional<std::string> PeerNames::on_withdraw(const std::string& remote_name) {
    passed_over_.erase(remote_name);
    const auto name = config_.renames.local_name(remote_name);
    return name && imports_.erase(*name) + orphans_.erase(*name) > 0 ? name : std::nullopt;
}

std::vector<std::string> PeerNames::on_death(const HeldObject& object) {
    std::vector<std::string> names;
    for (const auto& [name, import] : imports_) {
        if (import.service.object.get() == &object) {
            names.push_back(name);
        }
    }
    for (const std::string& name : names) {
        imports_.erase(name);
        orphans_.insert(name);
    }
    return names;
}

PeerNames::Import* PeerNames::live_import(const std::string& name) {
    const auto found = imports_.find(name);
    return found != imports_.end() && found->second.service.alive() ? &found->second : nullptr;
}

void PeerNames::on_servicemanager_gone() {
    for (auto& [name, import] : imports_) {
        import.registered = false;
        import.reset_backoff();
    }
}

void PeerNames::retry_offers() {
    if (std::exchange(lost_an_offer_, false)) {
        port_.ask_for_offers();
    }
}

// The withdrawal that follows an ordinary death comes within the first wait, which then costs
// nothing and does not grow.
std::optional<PeerNames::Time> PeerNames::ask_for_orphans(Time now) {
    if (orphans_.empty()) {
        ask_at_.reset();
    } else if (!ask_at_) {
        if (now - last_asked_ > kNoMoreOrphans) {
            orphan_backoff_.reset();
        }
        ask_at_ = now + (orphan_backoff_.last() == Backoff::Duration{} ? orphan_backoff_.next()
                                                                       : orphan_backoff_.last());
    } else if (*ask_at_ <= now) {
        port_.ask_for_offers();
        last_asked_ = now;
        ask_at_ = now + orphan_backoff_.next();
    }
    return ask_at_;
}

}  // namespace netbinder
