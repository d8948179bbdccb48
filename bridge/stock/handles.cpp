// SPDX-License-Identifier: Apache-2.0
#include "stock/handles.h"

namespace netbinder::stock {

uint32_t Handles::add(const Hold& hold) {
    uint32_t& handle = by_object_[&*hold];
    if (handle == 0) {
        handle = free_.empty() ? entries_.size() + 1 : free_.extract(free_.begin()).value();
    }
    Entry& entry = entries_[handle];
    if (!entry.hold.is_strong()) {
        entry.hold = hold;
    }
    ++(hold.is_strong() ? entry.strong : entry.weak);
    return handle;
}

int Handles::get(uint32_t handle, bool strong) {
    Entry* const entry = find(handle);
    if (!entry || (strong && entry->strong == 0)) {
        return entry ? -ERANGE : -ENOENT;
    }
    ++(strong ? entry->strong : entry->weak);
    return 0;
}

int Handles::put(uint32_t handle, bool strong) {
    Entry* const entry = find(handle);
    if (!entry || (strong ? entry->strong : entry->weak) == 0) {
        return entry ? -ERANGE : -ENOENT;
    }
    --(strong ? entry->strong : entry->weak);
    if (entry->strong + entry->weak == 0) {
        by_object_.erase(&*entry->hold);
        entries_.erase(handle);
        free_.insert(handle);
    } else if (strong && entry->strong == 0) {
        entry->hold = entry->hold.as(false);
    }
    if (entries_.empty()) {
        free_.clear();
    }
    return 0;
}

Handles::Entry* Handles::find(uint32_t handle) {
    const auto found = entries_.find(handle);
    return found == entries_.end() ? nullptr : &found->second;
}

uint32_t Handles::handle_of(const Object& object) const {
    const auto found = by_object_.find(&object);
    return found == by_object_.end() ? 0 : found->second;
}

}  // namespace netbinder::stock
