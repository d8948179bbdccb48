// SPDX-License-Identifier: Apache-2.0
// The part of a stock attachment that keeps the remote nodes and their counts.
#include "stock/attachment.h"

namespace netbinder::stock {
namespace {

// A node's least priority. With this one, each call passes on its caller's own.
constexpr uint32_t kAnyNice = 19;

}  // namespace

int StockAttachment::get_node(const netbinder_node& spec, bool strong) {
    const bool is_dead = spec.limits.flags & NETBINDER_NODE_DEAD;
    // A copy() may follow, which cannot wait. If there is no host, that fails or the parcel does.
    if (Host* host = nullptr; !is_directory_ && !is_dead && !nodes_.contains(spec.id) &&
                              find_host(spec.limits.owner, host) == kWaits) {
        return kWaits;
    }
    Node& node = nodes_.try_emplace(spec.id, Node{spec.limits}).first->second;
    ++node.pins[strong];
    ++node.gets[false];
    node.gets[true] += strong;
    return is_dead ? kill_node(spec.id) : 0;
}

int StockAttachment::put_node(uint64_t id, bool strong) {
    const auto found = nodes_.find(id);
    if (found == nodes_.end() || found->second.pins[strong] == 0) {
        return found == nodes_.end() ? -ENOENT : -ERANGE;
    }
    --found->second.pins[strong];
    settle(id);
    return 0;
}

int StockAttachment::kill_node(uint64_t id) {
    const auto found = nodes_.find(id);
    if (found == nodes_.end()) {
        return -ENOENT;
    }
    found->second.is_dead = true;
    if (Host* const host = found->second.host) {
        kill_host(*host);
    }
    return 0;
}

// The bridge's own nodes die one by one, so each has a host to itself.
int StockAttachment::house(uint64_t id, Node& node) {
    const uint64_t key = node.is_dead ? kGrave : is_directory_ ? id : node.limits.owner;
    if (const int code = node.host ? 0 : find_host(key, node.host); code != 0) {
        return code;
    }
    node.host->nodes.insert(id);
    keep_listening(*node.host);
    return 0;
}

// Gives each node a hold, which is strong if it has a strong pin or if `strong`. That lasts until
// the node is next settled.
int StockAttachment::lift(std::span<const uint64_t> ids, bool strong) {
    std::map<Host*, std::vector<flat_binder_object>> by_host;
    for (const uint64_t id : ids) {
        const auto found = nodes_.find(id);
        if (found == nodes_.end()) {
            return -ENOENT;
        }
        Node& node = found->second;
        const bool is_strong = strong || node.pins[true] > 0;
        if (node.hold && (node.hold.is_strong() || !is_strong)) {
            continue;
        }
        if (const int code = house(id, node); code != 0) {
            return code;
        }
        flat_binder_object& object = by_host[node.host].emplace_back();
        object.hdr.type = is_strong ? BINDER_TYPE_BINDER : BINDER_TYPE_WEAK_BINDER;
        object.flags = kAnyNice | (node.limits.flags & NETBINDER_NODE_ACCEPTS_FDS
                                       ? uint32_t{FLAT_BINDER_FLAG_ACCEPTS_FDS}
                                       : 0);
        object.binder = id;
    }
    int result = 0;
    for (const auto& [host, objects] : by_host) {
        std::vector<Returns::NodeNews> news;
        const auto exchanged = driver_.hub_.exchange(host->lodging, objects, {}, &news);
        for (const Returns::NodeNews& each : news) {
            count(each);
        }
        result = exchanged ? result : -ENOBUFS;
        for (size_t i = 0; exchanged && i < objects.size(); ++i) {
            Node& node = nodes_.at(objects[i].binder);
            node.hold = exchanged->lifted[i];
            node.identity = node.hold->weak_from_this();
            node.hold->owner = host->owner;
            node.hold->home = {number_, objects[i].binder};
            node.awaits_acquire = node.hold.is_strong() && node.held[true] <= 0;
        }
    }
    if (const auto grave = hosts_.find(kGrave); grave != hosts_.end()) {
        close_host(grave->second);
    }
    return result;
}

// The hub has let go of the nodes that are held only weakly. While these holds last, it knows them.
std::vector<Hold> StockAttachment::recall_weak_nodes() {
    std::vector<uint64_t> ids;
    for (const auto& [id, node] : nodes_) {
        if (node.host && !node.hold && node.held[false] > 0 && node.pins[true] == 0) {
            ids.push_back(id);
        }
    }
    lift(ids, false);
    std::vector<Hold> holds;
    holds.reserve(ids.size());
    for (const uint64_t id : ids) {
        holds.push_back(std::exchange(nodes_.at(id).hold, {}));
    }
    return holds;
}

// Hands may report out of order, so these are counts and not states.
void StockAttachment::count(const Returns::NodeNews& news) {
    if (const auto found = nodes_.find(news.node); found != nodes_.end()) {
        found->second.held[news.code == BR_ACQUIRE || news.code == BR_RELEASE] +=
            news.code == BR_ACQUIRE || news.code == BR_INCREFS ? 1 : -1;
        found->second.awaits_acquire &= found->second.held[true] <= 0;
    }
}

// Only a listener is told of releases. So while it is idle, a count above binder's lacks one. The
// census alone does not show that, since the loop may have lifted the node again after it.
void StockAttachment::recount(const Host& host, const Census& census,
                              std::vector<Returns::NodeNews>& lost) {
    for (const uint64_t id : host.nodes) {
        const auto counted = census.find(id);
        for (const bool strong : {true, false}) {
            const int held = nodes_.at(id).held[strong];
            if (held <= (counted != census.end() && counted->second[strong] ? 1 : 0)) {
                continue;
            }
            const auto told = host.lodging.process->told_of(id);
            if (told && held > ((*told)[strong] ? 1 : 0)) {
                lost.push_back({id, strong ? uint32_t{BR_RELEASE} : uint32_t{BR_DECREFS}});
                count(lost.back());
            }
        }
    }
}

// The hub's own hold would keep binder from telling of the last weak reference. So it goes with the
// last strong one.
void StockAttachment::settle(uint64_t id) {
    const auto found = nodes_.find(id);
    if (found == nodes_.end() || found->second.pins[true] > 0 || found->second.awaits_acquire) {
        return;
    }
    Node& node = found->second;
    const bool is_strong = node.held[true] > 0;
    node.hold = is_strong || node.pins[false] > 0 ? node.hold.as(false) : Hold();
    const bool is_gone = node.held[false] <= 0 && node.pins[false] == 0;
    if (is_strong || node.parcels > 0 || (!is_gone && node.gets[true] == 0)) {
        return;
    }
    netbinder_event event{};
    event.type = NETBINDER_EV_RELEASE;
    event.release = {id, std::exchange(node.gets[true], 0), is_gone ? node.gets[false] : 0};
    tell(event);
    if (!is_gone) {
        return;
    }
    if (node.host) {
        node.host->nodes.erase(id);
        keep_sweeping(*node.host);
    }
    nodes_.erase(found);
}

std::optional<uint64_t> StockAttachment::own_node(const Object& object) const {
    const auto found = object.home && object.home->attachment == number_
                           ? nodes_.find(object.home->node)
                           : nodes_.end();
    return found != nodes_.end() && found->second.identity.lock().get() == &object
               ? std::optional(found->first)
               : std::nullopt;
}

}  // namespace netbinder::stock
