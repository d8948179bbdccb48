// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <set>

#include "stock/hub.h"

namespace netbinder::stock {

// One attachment's handles, numbered and counted as the kernel would.
class Handles {
public:
    struct Entry {
        Hold hold;  // strong while `strong` is not 0
        uint64_t strong = 0;
        uint64_t weak = 0;
        std::optional<uint64_t> cookie = {};  // until the obituary
    };

    // Adds one count, of the hold's kind.
    uint32_t add(const Hold& hold);
    // Each gives 0 or a negative errno.
    int get(uint32_t handle, bool strong);
    int put(uint32_t handle, bool strong);

    Entry* find(uint32_t handle);
    // 0 if there is none.
    uint32_t handle_of(const Object& object) const;

private:
    std::unordered_map<uint32_t, Entry> entries_;
    std::unordered_map<const Object*, uint32_t> by_object_;
    std::set<uint32_t> free_;  // below the highest that has been used
};

}  // namespace netbinder::stock
