// SPDX-License-Identifier: Apache-2.0
// The part of a session that offers our services, and lets the lazy ones rest.
#include "core/session.h"

namespace netbinder {
namespace {

// No process has this uid.
constexpr Account kOffers{UINT32_MAX};

}  // namespace

Result<void> Session::offer(std::string_view name, const netbinder_handle& object,
                            uint32_t stability, bool is_lazy) {
    const Handle handle{object.handle};
    guard_.on_offer(name, handle);
    if (Exports::Export* resting = find_resting(name);
        resting && take_up(*resting, object) && is_lazy) {
        kernel_.put_ref(handle, true);
        return {};
    }
    if (auto allowed = quota_.check_exports(exports_.shares(), kOffers, 1, handle);
        !allowed && !exports_.has(handle)) {
        guard_.on_withdraw(name);
        kernel_.put_ref(handle, true);
        return allowed;
    }
    wire::Hosted hosted = exports_.send(object, kOffers, labels_.add(name, true));
    kernel_.put_ref(handle, true);

    our_names_.add(name, hosted.owner);
    remember_offer(name, {ExportId{hosted.id}, is_lazy});
    wire::Offer offer = NETBINDER__WIRE__OFFER__INIT;
    offer.name = wire::binary(name);
    offer.object = &hosted;
    offer.stability = stability;
    offer.lazy = is_lazy && quota_.peer_has(wire::kLazy);
    send(offer);
    return {};
}

void Session::withdraw(std::string_view name) {
    if (Exports::Export* resting = find_resting(name)) {
        mourn(*resting);
    }
    forget_offer(name);
    guard_.on_withdraw(name);
    our_names_.remove(name);
    wire::Withdraw withdraw = NETBINDER__WIRE__WITHDRAW__INIT;
    withdraw.name = wire::binary(name);
    send(withdraw);
}

void Session::remember_offer(std::string_view name, OurOffer offer) {
    forget_offer(name);
    our_offers_.emplace(name, offer);
    offered_as_.emplace(offer.id, name);
}

void Session::forget_offer(std::string_view name) {
    if (const auto found = our_offers_.find(name); found != our_offers_.end()) {
        offered_as_.erase({found->second.id, found->first});
        our_offers_.erase(found);
    }
}

std::vector<std::string> Session::names_of(ExportId id) const {
    std::vector<std::string> names;
    for (auto each = offered_as_.lower_bound({id, ""});
         each != offered_as_.end() && each->first == id; ++each) {
        names.push_back(each->second);
    }
    return names;
}

bool Session::is_taken(std::string_view name) const {
    const auto found = our_offers_.find(name);
    return found != our_offers_.end() && !found->second.is_refused;
}

void Session::note_refusal(ExportId id) {
    for (const std::string& name : names_of(id)) {
        OurOffer& offer = our_offers_.at(name);
        offer.is_refused = true;
        if (offer.is_lazy) {
            host_.on_need(name);
        }
    }
}

void Session::forget_refusals() {
    for (auto& [name, offer] : our_offers_) {
        offer.is_refused = false;
    }
}

Need Session::need(std::string_view name) const {
    const auto found = our_offers_.find(name);
    if (found == our_offers_.end()) {
        return Need::kHeld;
    }
    const OurOffer& offer = found->second;
    const Exports::Export* entry = exports_.find(offer.id);
    const bool rests = entry && entry->rests && !entry->mourned;
    if (rests && entry->is_awaited) {
        return Need::kAwaited;
    }
    return offer.is_lazy && (rests || offer.is_refused) ? Need::kNone : Need::kHeld;
}

Exports::Export* Session::find_resting(std::string_view name) {
    const auto found = our_offers_.find(name);
    Exports::Export* entry = found == our_offers_.end() ? nullptr : exports_.find(found->second.id);
    return entry && entry->rests && !entry->mourned ? entry : nullptr;
}

void Session::receive_rest(ExportId id) {
    Exports::Export* entry = exports_.find(id);
    const std::vector<std::string> names = names_of(id);
    const auto is_lazy = [this](const std::string& name) { return our_offers_.at(name).is_lazy; };
    if (entry && entry->sent.strong > 0 && !entry->mourned && !entry->rests && !names.empty() &&
        std::ranges::all_of(names, is_lazy)) {
        exports_.set_rest(*entry, true);
        tell_need(id);
    }
}

void Session::receive_rouse(ExportId id) {
    Exports::Export* entry = exports_.find(id);
    if (!entry || entry->mourned) {
        return;
    }
    if (!entry->rests) {
        send_awake(id);
    } else if (!std::exchange(entry->is_awaited, true)) {
        tell_need(id);
    }
}

void Session::tell_need(ExportId id) {
    for (const std::string& name : names_of(id)) {
        host_.on_need(name);
    }
}

// `object` is what now has the name of a resting export. False if the export has had to die for it.
bool Session::take_up(Exports::Export& entry, const netbinder_handle& object) {
    const bool is_new = Handle{object.handle} != entry.handle;
    if (!exports_.rebind(entry, object)) {
        mourn(entry);
        exports_.forget_handle(entry);
        return false;
    }
    if (is_new && entry.frozen) {
        tell_frozen(entry, false);
    }
    if (entry.is_awaited) {
        exports_.set_rest(entry, false);
        send_awake(entry.id);
    }
    return true;
}

void Session::send_awake(ExportId id) {
    wire::Awake awake = NETBINDER__WIRE__AWAKE__INIT;
    awake.id = raw(id);
    send(awake);
}

}  // namespace netbinder
