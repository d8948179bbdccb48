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
      renames_(config.renames) {}

void PeerNames::regrant() {
    const std::string device = device_name(device_);
    may_use_ = config_.exports.on_device(device);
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

bool PeerNames::share(const std::string& name, const Service& service) {
    const bool granted = service.alive() && (service.object->imported ? may_use_.names_exactly(name)
                                                                      : may_use_.matches(name));
    const auto offered = offered_.find(name);
    if (granted && offered != offered_.end() && offered->second.object == service.object) {
        return true;
    }

    const Result<bool> sent = granted ? port_.offer(name, service) : false;
    if (!sent) {
        port_.warn(fmt::format("cannot export {}: {}", name, sent.error().message));
    }
    if (sent && *sent) {
        offered_[name] = service;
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

std::optional<std::string> PeerNames::on_offer(const std::string& remote_name, ImportId node,
                                               uint32_t stability, const Remembers& remembers) {
    if (!can_be_shared(remote_name) || !may_offer_.matches(remote_name)) {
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
        auto kept = port_.keep(node);
        lost_an_offer_ |= !kept;
        return kept;
    }();
    if (!object) {
        port_.warn(fmt::format("cannot import {}: {}", remote_name, object.error().message));
        return std::nullopt;
    }
    if ((*object)->dead) {
        imports_.erase(*name);
        orphans_.insert(*name);
        return name;
    }
    orphans_.erase(*name);
    if (Import& import = imports_[*name]; import.service.object != *object) {
        import = {remote_name, Service { *object, stability }};
    }
    return name;
}

std::optional<std::string> PeerNames::on_withdraw(const std::string& remote_name) {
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
