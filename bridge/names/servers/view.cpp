// SPDX-License-Identifier: Apache-2.0
#include "names/servers/view.h"

#include <algorithm>

namespace netbinder {

// An attachment that is no member's, such as another bridge's, gets nothing.
bool View::caller_may_have(const std::string& local_name, const Member::Service& service) const {
    const auto is_offered_to_caller = [&](const Member* member) {
        if (member->attachment().number() != origin_) {
            return false;
        }
        const auto offer = member->offered().find(local_name);
        return offer != member->offered().end() && offer->second.object == service.object;
    };
    const auto& members = directory_.members();
    return service.alive() &&
           (origin_ == 0 || std::any_of(members.begin(), members.end(), is_offered_to_caller));
}

// The servicemanager is never asked: it would judge the bridge, and not the caller.
void View::for_each(const Visitor& visit) const {
    for (const Member* member : directory_.members()) {
        if (peer_.empty()) {
            for (const auto& [name, service] : member->offered()) {
                if (caller_may_have(name, service)) {
                    visit(name, service);
                }
            }
        } else if (member->name() == peer_) {
            for (const auto& [name, import] : member->imports()) {
                if (caller_may_have(name, import.service)) {
                    visit(import.remote_name, import.service);
                }
            }
        }
    }
}

Binder View::find(const std::string& name) {
    Member::Service found;
    for_each([&](const std::string& each, const Member::Service& service) {
        if (each == name) {
            found = service;
        }
    });
    if (!found.object) {
        return {};
    }
    const auto kept = client_.keep(*found.object);
    if (!kept) {
        static log::RateLimiter log;
        log.warn("the netbinder service cannot give out {}: {}", name, kept.error().message);
        return {};
    }
    return {*kept, {}, found.stability != 0 ? found.stability : stability_};
}

std::vector<std::string> View::list(uint32_t priorities) {
    std::set<std::string> names;
    if (priorities & kDefaultPriority) {
        for_each([&](const std::string& name, const Member::Service&) { names.insert(name); });
    }
    return {names.begin(), names.end()};
}

}  // namespace netbinder
