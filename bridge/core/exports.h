// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <unordered_map>

#include "base/buffer.h"
#include "base/shares.h"
#include "core/kernel_port.h"
#include "wire/frames.h"

namespace netbinder {

// The local objects that the peer may reach. Each holds a weak reference in the kernel, and a
// strong one while anything needs that.
class Exports {
public:
    struct Counts {
        uint64_t strong = 0;
        uint64_t weak = 0;  // includes the strong ones
    };

    struct Export {
        ExportId id{};
        Handle handle{};
        netbinder_limits limits{};
        Account account;  // of who sent it first
        Counts sent;      // and not yet released by the peer
        Counts pinned;    // by parcels on their way into the kernel
        bool held_strongly = false;
        bool mourned = false;  // the peer has been told of its death
        bool frozen = false;   // as the peer was last told
        bool cut_off = false;  // dead for the peer, whatever it is here
    };

    Exports(Memory& memory, KernelPort& kernel);

    // Counts one send of a handle that the attachment holds at this point in the command ring.
    wire::Hosted send(const netbinder_handle& object, Account sender);

    // For the exports that are made from now on.
    void watch_for_freezing(bool on) { watches_for_freezing_ = on; }

    Result<void> release(const wire::Release& release);

    // Keeps an export that the peer names, and must hold, until unpin().
    Result<Export*> pin(ExportId id, bool strong);
    void unpin(Export& entry, bool strong);

    // From now on the object is sent under another id.
    void forget_handle(const Export& entry);

    bool has(Handle handle) const { return by_handle_.contains(handle); }
    const Shares& shares() const { return shares_; }
    Export* find(ExportId id);
    std::vector<Export*> living_of(uint32_t owner);
    size_t size() const { return by_id_.size(); }

private:
    Error unknown(ExportId id) const;
    void settle(Export& entry);

    KernelPort& kernel_;
    std::pmr::unordered_map<ExportId, Export> by_id_;
    std::pmr::unordered_map<Handle, Export*> by_handle_;
    Shares shares_;
    uint64_t last_id_ = 0;
    bool watches_for_freezing_ = false;
};

}  // namespace netbinder
