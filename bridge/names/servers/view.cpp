// SPDX-License-Identifier: Apache-2.0
#include "names/servers/view.h"

#include <algorithm>

namespace netbinder {

// An attachment that is no peer's, such as another bridge's, gets nothing.
bool View::caller_may_have(const std::string& local_name, const Service& service) const {
    const auto is_offered_to_caller = [&](const PeerNames* peer) {
        if (peer->origin() != origin_) {
            return false;
        }
        const auto offer = peer->offered().find(local_name);
        return offer != peer->offered().end() && offer->second.object == service.object;
    };
    const auto& peers = directory_.peers();
    return service.alive() &&
           (origin_ == 0 || std::any_of(peers.begin(), peers.end(), is_offered_to_caller));
}

// The servicemanager is never asked: it would judge the bridge, and not the caller.
void View::for_each(const Visitor& visit) const {
    for (const PeerNames* peer : directory_.peers()) {
        if (peer_.empty()) {
            for (const auto& [name, service] : peer->offered()) {
                if (caller_may_have(name, service)) {
                    visit(name, service);
                }
            }
        } else if (peer->name() == peer_) {
            for (const auto& [name, import] : peer->imports()) {
                if (caller_may_have(name, import.service)) {
                    visit(import.remote_name, import.service);
                }
            }
        }
    }
}

Binder View::find(const std::string& name) {
    Service found;
    for_each([&](const std::string& each, const Service& service) {
        if (each == name) {
            found = service;
        }
    });
    if (!found.object) {
        return {};
    }
    const auto kept = client_.keep(directory_.client(), *found.object);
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
        for_each([&](const std::string& name, const Service&) { names.insert(name); });
    }
    return {names.begin(), names.end()};
}

}  // namespace netbinder
