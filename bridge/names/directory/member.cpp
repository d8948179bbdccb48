// SPDX-License-Identifier: Apache-2.0
#include "names/directory/member.h"

#include "base/errors.h"
#include "names/directory/directory.h"

namespace netbinder {
namespace {

constexpr size_t kMaxImports = 4096;

}  // namespace

Member::Member(Directory& directory, const PeerConfig& config, Attachment& attachment,
               Session& session)
    : directory_(directory),
      config_(config),
      attachment_(attachment),
      session_(session),
      may_use_(config.exports.on_device(device_name(directory.device_))),
      may_offer_(config.imports.on_device(device_name(directory.device_))) {
    directory_.members_.push_back(this);
    directory_.starts_.renew();
    directory_.rescan();
}

Member::~Member() {
    std::erase(directory_.members_, this);
    directory_.rescan();
}

void Member::regrant() {
    const std::string device = device_name(directory_.device_);
    may_use_ = config_.exports.on_device(device);
    if (NameSet now = config_.imports.on_device(device); now != may_offer_) {
        may_offer_ = std::move(now);
        session_.ask_for_offers();
    }
    directory_.starts_.renew();
    directory_.rescan();
}

// The names stay, so that one that has gone meanwhile is still withdrawn.
void Member::on_reoffer() {
    for (auto& [name, service] : offered_) {
        service = {};
    }
    directory_.rescan();
}

void Member::on_layout(std::string_view name) {
    layout_ = name;
    compare_layouts();
}

void Member::set_own_layout(const std::string& name) {
    if (std::exchange(own_layout_, name) != name) {
        session_.announce_layout(name);
        compare_layouts();
    }
}

void Member::compare_layouts() {
    std::string warning = layout_warning(own_layout_, layout_);
    if (!warning.empty()) {
        warning = fmt::format("{}: {}", directory_.device_, warning);
        if (warning != warning_) {
            log_.warn("peer {}: {}", config_.name, warning);
        }
    }
    warning_ = std::move(warning);
}

void Member::retry_offers() {
    if (std::exchange(lost_an_offer_, false)) {
        session_.ask_for_offers();
    }
}

// A name that is withdrawn counts for as long as the directory or the servicemanager has it.
bool Member::count_name(const std::string& name) {
    if (names_.size() >= kMaxImports && !names_.contains(name)) {
        std::erase_if(names_, [&](const std::string& old) {
            return !imports_.contains(old) && !directory_.remembers(old);
        });
        if (names_.size() >= kMaxImports) {
            return false;
        }
    }
    names_.insert(name);
    return true;
}

void Member::on_offer(const std::string& remote_name, ImportId node, uint32_t stability) {
    if (!can_be_shared(remote_name) || !may_offer_.matches(remote_name)) {
        return;
    }
    const auto name = config_.renames.local_name(remote_name);
    const auto object = [&]() -> Result<LocalClient::Ref> {
        if (!name) {
            return error("another of its services is renamed to that name");
        }
        if (!can_be_shared(*name)) {
            return error("{} cannot be the name of a service", *name);
        }
        if (!count_name(*name)) {
            return error("it offers more than {} names", kMaxImports);
        }
        auto kept = directory_.client_.keep(attachment_, node);
        if (!kept) {
            lost_an_offer_ = true;
            directory_.retry_after_error();
        }
        return kept;
    }();
    if (!object) {
        log_.warn("peer {}: cannot import {}: {}", config_.name, remote_name,
                  object.error().message);
        return;
    }
    if (Import& import = imports_[*name]; import.service.object != *object) {
        import = {remote_name, { *object, stability }};
    }
    directory_.visit_soon(*name, false);
}

void Member::on_withdraw(const std::string& remote_name) {
    const auto name = config_.renames.local_name(remote_name);
    if (name && imports_.erase(*name) > 0) {
        directory_.visit_soon(*name, false);
    }
}

void Member::share(const std::string& name, const Service& service) {
    const bool granted = service.alive() && (service.object->imported ? may_use_.names_exactly(name)
                                                                      : may_use_.matches(name));
    const auto offered = offered_.find(name);
    if (granted && offered != offered_.end() && offered->second.object == service.object) {
        return;
    }

    const auto copied =
        granted ? attachment_.copy(directory_.client_.attachment(), service.object->handle())
                : std::nullopt;
    // There is no copy either of a service that is this peer's own.
    const auto sent = !copied   ? copied.error()
                      : *copied ? session_.offer(name, **copied, service.stability)
                                : Result<void>{};
    if (!sent) {
        log_.warn("peer {}: cannot export {}: {}", config_.name, name, sent.error().message);
        directory_.retry_after_error();
    }
    if (sent && *copied) {
        offered_[name] = service;
    } else if (offered != offered_.end()) {
        session_.withdraw(name);
        offered_.erase(offered);
    }
}

}  // namespace netbinder
