// SPDX-License-Identifier: Apache-2.0
#include "core/exports.h"

#include <linux/android/binder.h>

#include "base/errors.h"

namespace netbinder {

Exports::Exports(Memory& memory, KernelPort& kernel)
    : kernel_(kernel), by_id_(&memory), by_handle_(&memory), shares_(memory) {}

wire::Hosted Exports::send(const netbinder_handle& object, Account sender) {
    const Handle handle{object.handle};
    Export*& entry = by_handle_[handle];
    if (!entry) {
        const ExportId id{++last_id_};
        entry = &by_id_[id];
        entry->id = id;
        entry->handle = handle;
        entry->limits = object.limits;
        entry->account = sender;
        shares_.add(sender);
        kernel_.get_ref(handle, false);
        kernel_.watch(handle, raw(id), watches_for_freezing_);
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

// Makes the kernel's references match the counts.
void Exports::settle(Export& entry) {
    const bool strong = entry.sent.strong > 0 || entry.pinned.strong > 0;
    if (strong && !entry.held_strongly) {
        kernel_.get_ref(entry.handle, true);
    } else if (!strong && entry.held_strongly) {
        kernel_.put_ref(entry.handle, true);
    }
    entry.held_strongly = strong;

    if (entry.sent.weak == 0 && entry.pinned.weak == 0) {
        kernel_.put_ref(entry.handle, false);
        forget_handle(entry);
        shares_.remove(entry.account);
        by_id_.erase(ExportId{entry.id});
    }
}

}  // namespace netbinder
