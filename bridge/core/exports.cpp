// SPDX-License-Identifier: Apache-2.0
#include "core/exports.h"

#include <linux/android/binder.h>

#include "base/errors.h"

namespace netbinder {
namespace {

// A cookie is an id, with the number of restarts from this bit on.
constexpr unsigned kRestartsShift = 48;

uint64_t cookie_of(const Exports::Export& entry) {
    return raw(entry.id) | uint64_t{entry.restarts} << kRestartsShift;
}

}  // namespace

Exports::Exports(Memory& memory, KernelPort& kernel)
    : kernel_(kernel), by_id_(&memory), by_handle_(&memory), shares_(memory) {}

wire::Hosted Exports::send(const netbinder_handle& object, Account sender, Label label) {
    const Handle handle{object.handle};
    Export*& entry = by_handle_[handle];
    if (!entry) {
        const ExportId id{++last_id_};
        entry = &by_id_[id];
        entry->id = id;
        entry->handle = handle;
        entry->limits = object.limits;
        entry->limits.owner = owner_for(object.limits.owner);
        entry->account = sender;
        entry->label = label;
        shares_.add(sender);
        kernel_.get_ref(handle, false);
        watch(*entry);
    } else if (label.is_named && !entry->label.is_named) {
        entry->label = label;
    }

    const bool strong = object.type == BINDER_TYPE_HANDLE;
    entry->sent.strong += strong;
    entry->sent.weak++;
    settle(*entry);

    wire::Hosted hosted = NETBINDER__WIRE__HOSTED__INIT;
    hosted.id = raw(entry->id);
    hosted.weak = !strong;
    hosted.dead = entry->mourned || (object.limits.flags & NETBINDER_NODE_DEAD);
    hosted.frozen = entry->frozen;
    hosted.accepts_fds = (entry->limits.flags & NETBINDER_NODE_ACCEPTS_FDS) != 0;
    hosted.owner = entry->limits.owner;
    hosted.oneway_limit = entry->limits.oneway_limit;
    return hosted;
}

Result<void> Exports::release(const wire::Release& release) {
    Export* entry = find(ExportId{release.id});
    if (!entry) {
        return unknown(ExportId{release.id});
    }
    Counts& sent = entry->sent;
    if (release.strong > sent.strong || release.weak > sent.weak ||
        sent.weak - release.weak < sent.strong - release.strong) {
        return error("too many releases of object {}: {} strong and {} weak, of {} and {}",
                     release.id, release.strong, release.weak, sent.strong, sent.weak);
    }
    sent.strong -= release.strong;
    sent.weak -= release.weak;
    settle(*entry);
    return {};
}

Result<Exports::Export*> Exports::pin(ExportId id, bool strong) {
    Export* entry = find(id);
    if (!entry || entry->sent.weak == 0) {
        return unknown(id);
    }
    if (strong && entry->sent.strong == 0) {
        return error("object {} is used strongly, but is held weakly", raw(id));
    }
    entry->pinned.strong += strong;
    entry->pinned.weak++;
    return entry;
}

void Exports::unpin(Export& entry, bool strong) {
    entry.pinned.strong -= strong;
    entry.pinned.weak--;
    settle(entry);
}

void Exports::forget_handle(const Export& entry) {
    if (const auto found = by_handle_.find(entry.handle);
        found != by_handle_.end() && found->second == &entry) {
        by_handle_.erase(found);
    }
}

void Exports::set_rest(Export& entry, bool rests) {
    entry.rests = rests;
    entry.is_awaited = false;
    settle(entry);
}

bool Exports::rebind(Export& entry, const netbinder_handle& object) {
    const Handle handle{object.handle};
    if (handle == entry.handle) {
        return !entry.has_stopped;
    }
    // The peer knows the object by another id already, or a parcel names the old handle.
    if (has(handle) || entry.pinned.weak > 0) {
        return false;
    }
    forget_handle(entry);
    kernel_.put_ref(std::exchange(entry.handle, handle), false);
    kernel_.get_ref(handle, false);
    by_handle_[handle] = &entry;
    entry.has_stopped = false;
    ++entry.restarts;
    watch(entry);
    first_owners_.erase(std::exchange(entry.local_owner, object.limits.owner));
    if (entry.local_owner != 0) {
        first_owners_[entry.local_owner] = entry.limits.owner;
    }
    return true;
}

uint32_t Exports::owner_for(uint32_t local_owner) const {
    const auto found = first_owners_.find(local_owner);
    return found == first_owners_.end() ? local_owner : found->second;
}

void Exports::watch(const Export& entry) {
    kernel_.watch(entry.handle, cookie_of(entry), watches_for_freezing_);
}

Exports::Export* Exports::find_watched(uint64_t cookie) {
    Export* entry = find(ExportId{cookie & ((uint64_t{1} << kRestartsShift) - 1)});
    return entry && cookie_of(*entry) == cookie ? entry : nullptr;
}

Exports::Export* Exports::find(ExportId id) {
    const auto found = by_id_.find(id);
    return found == by_id_.end() ? nullptr : &found->second;
}

std::vector<Exports::Export*> Exports::living_of(uint32_t owner) {
    std::vector<Export*> found;
    for (auto& [id, entry] : by_id_) {
        if (entry.limits.owner == owner && !entry.mourned) {
            found.push_back(&entry);
        }
    }
    return found;
}

Error Exports::unknown(ExportId id) const {
    const bool issued = raw(id) != 0 && raw(id) <= last_id_;
    return error("object {} was {}", raw(id), issued ? "released already" : "never issued");
}

// Makes the kernel's references match the counts. A weak handle cannot be made strong, so one that
// rests stays strong only for the parcels that came before the rest.
void Exports::settle(Export& entry) {
    const bool strong = entry.rests ? entry.held_strongly && entry.pinned.strong > 0
                                    : entry.sent.strong > 0 || entry.pinned.strong > 0;
    if (strong && !entry.held_strongly) {
        kernel_.get_ref(entry.handle, true);
    } else if (!strong && entry.held_strongly) {
        kernel_.put_ref(entry.handle, true);
    }
    entry.held_strongly = strong;

    if (entry.sent.weak == 0 && entry.pinned.weak == 0) {
        kernel_.put_ref(entry.handle, false);
        forget_handle(entry);
        first_owners_.erase(entry.local_owner);
        shares_.remove(entry.account);
        by_id_.erase(ExportId{entry.id});
    }
}

}  // namespace netbinder
