// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <functional>
#include <map>

#include "base/buffer.h"
#include "core/kernel_port.h"
#include "core/quota.h"
#include "wire/frames.h"

namespace netbinder {

// The peer's objects that this machine holds. Each is a remote node, and the kernel says when
// their counts can go back.
class Imports {
public:
    // Takes the releases of objects that were turned away.
    using GiveBack = std::function<void(wire::Release&)>;

    Imports(Memory& memory, KernelPort& kernel, const Quota& quota, GiveBack give_back)
        : kernel_(kernel), quota_(quota), give_back_(std::move(give_back)), by_id_(&memory) {}

    // Counts one receipt, and keeps the node until unpin(). `tag` is that of the command. Gives
    // false if the table is full, and the object has been given back.
    Result<bool> pin(const wire::Hosted& hosted, uint64_t tag = 0);
    Error why_full() const;
    void unpin(ImportId id, bool strong) { kernel_.put_node(id, strong); }

    Result<wire::Release> release(const netbinder_release& event);
    Result<void> kill(ImportId id);
    void freeze(ImportId id, bool frozen);
    void kill_all_of(uint32_t owner);

    size_t size() const { return by_id_.size(); }

private:
    struct Import {
        uint64_t weak = 0;
        uint32_t owner = 0;
    };

    KernelPort& kernel_;
    const Quota& quota_;
    GiveBack give_back_;
    std::pmr::map<ImportId, Import> by_id_;  // a tree, since the peer picks the keys
    ImportId highest_{};
};

}  // namespace netbinder
