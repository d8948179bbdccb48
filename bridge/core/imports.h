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
    // Asks the peer to end the rest of one of its lazy services.
    using Rouse = std::function<void(ImportId)>;

    Imports(Memory& memory, KernelPort& kernel, const Quota& quota, GiveBack give_back, Rouse rouse)
        : kernel_(kernel),
          quota_(quota),
          give_back_(std::move(give_back)),
          rouse_(std::move(rouse)),
          by_id_(&memory) {}

    // Counts one receipt, and keeps the node until unpin(). `tag` is that of the command. Gives
    // false if the table is full, and the object has been given back.
    Result<bool> pin(const wire::Hosted& hosted, Label label, uint64_t tag = 0);
    Error why_full() const;
    void unpin(ImportId id, bool strong) { kernel_.put_node(id, strong); }

    Result<wire::Release> release(const netbinder_release& event);
    Result<void> kill(ImportId id);
    void freeze(ImportId id, bool frozen);
    void kill_all_of(uint32_t owner);

    Label label(ImportId id) const;
    void set_name(ImportId id, Label label);

    // False if it is gone or dead, or rests already.
    bool begin_rest(ImportId id);
    // False unless the peer was asked.
    bool end_rest(ImportId id);
    bool any_rests() const { return !resting_.empty(); }
    bool rests(ImportId id) const { return resting_.contains(id); }
    // True if it rests. The peer is then asked, once, to end that.
    bool rouse(ImportId id);

    size_t size() const { return by_id_.size(); }

private:
    struct Import {
        uint64_t weak = 0;
        uint32_t owner = 0;
        Label label;
        bool is_dead = false;
    };

    KernelPort& kernel_;
    const Quota& quota_;
    GiveBack give_back_;
    Rouse rouse_;
    std::pmr::map<ImportId, Import> by_id_;  // a tree, since the peer picks the keys
    std::map<ImportId, bool> resting_;       // whether the peer has been asked
    ImportId highest_{};
};

}  // namespace netbinder
