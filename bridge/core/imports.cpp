// SPDX-License-Identifier: Apache-2.0
#include "core/imports.h"

#include "base/errors.h"

namespace netbinder {

Result<bool> Imports::pin(const wire::Hosted& hosted, Label label, uint64_t tag) {
    if (hosted.id == 0) {
        return error("malformed object: its id is 0");
    }
    if (hosted.oneway_limit > wire::kMaxOnewayLimit) {
        return error("malformed object: a oneway limit of {} bytes is too large",
                     hosted.oneway_limit);
    }
    const ImportId id{hosted.id};
    highest_ = std::max(highest_, id);
    const uint64_t limit = quota_.inward().objects;
    if (size() >= (quota_.peer_has(wire::kShares) ? Shares::with_reserve(limit) : limit) &&
        !by_id_.contains(id)) {
        wire::Release release = NETBINDER__WIRE__RELEASE__INIT;
        release.id = hosted.id;
        release.strong = !hosted.weak;
        release.weak = 1;
        give_back_(release);
        return false;
    }
    ++by_id_.try_emplace(id, Import{0, hosted.owner, label}).first->second.weak;
    rouse(id);  // a program is about to hold it

    const bool frozen = hosted.frozen && kernel_.has(NETBINDER_F_FREEZING);
    const uint32_t flags = (hosted.accepts_fds ? NETBINDER_NODE_ACCEPTS_FDS : 0) |
                           (hosted.dead ? NETBINDER_NODE_DEAD : 0) |
                           (frozen ? NETBINDER_NODE_FROZEN : 0);
    kernel_.get_node(id, {hosted.oneway_limit, hosted.owner, flags}, !hosted.weak, tag);
    return true;
}

Error Imports::why_full() const {
    return error("the link would hold more than {} objects of the peer (max-objects)",
                 quota_.inward().objects);
}

Result<wire::Release> Imports::release(const netbinder_release& event) {
    const auto found = by_id_.find(ImportId{event.id});
    if (found == by_id_.end() || event.weak > found->second.weak) {
        return error("the kernel released more of node {} than it was given", event.id);
    }
    found->second.weak -= event.weak;
    if (found->second.weak == 0) {
        resting_.erase(found->first);
        by_id_.erase(found);
    }

    wire::Release release = NETBINDER__WIRE__RELEASE__INIT;
    release.id = event.id;
    release.strong = event.strong;
    release.weak = event.weak;
    return release;
}

Result<void> Imports::kill(ImportId id) {
    if (raw(id) == 0 || id > highest_) {
        return error("death of object {}, which was never issued", raw(id));
    }
    if (const auto found = by_id_.find(id); found != by_id_.end()) {
        found->second.is_dead = true;
        resting_.erase(id);
        kernel_.kill_node(id);
    }
    return {};
}

Label Imports::label(ImportId id) const {
    const auto found = by_id_.find(id);
    return found == by_id_.end() ? Label() : found->second.label;
}

void Imports::set_name(ImportId id, Label label) {
    if (Label& own = by_id_.at(id).label; !own.is_named) {
        own = label;
    }
}

bool Imports::begin_rest(ImportId id) {
    const auto found = by_id_.find(id);
    return found != by_id_.end() && !found->second.is_dead && resting_.emplace(id, false).second;
}

bool Imports::end_rest(ImportId id) {
    const auto found = resting_.find(id);
    if (found == resting_.end() || !found->second) {
        return false;
    }
    resting_.erase(found);
    return true;
}

bool Imports::rouse(ImportId id) {
    const auto found = resting_.find(id);
    if (found != resting_.end() && !std::exchange(found->second, true)) {
        rouse_(id);
    }
    return found != resting_.end();
}

void Imports::freeze(ImportId id, bool frozen) {
    if (by_id_.contains(id) && kernel_.has(NETBINDER_F_FREEZING)) {
        kernel_.freeze_node(id, frozen);
    }
}

void Imports::kill_all_of(uint32_t owner) {
    for (const auto& [id, import] : by_id_) {
        if (import.owner == owner) {
            kernel_.kill_node(id);
        }
    }
}

}  // namespace netbinder
