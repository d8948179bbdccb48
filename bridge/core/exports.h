// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <map>
#include <unordered_map>

#include "base/buffer.h"
#include "base/shares.h"
#include "core/call_note.h"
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
        Label label;

        // Of a lazy service. While it rests, the peer's counts keep only the id.
        bool rests = false;
        bool is_awaited = false;   // the peer has asked for the end of its rest
        bool has_stopped = false;  // its process has died during the rest
        uint16_t restarts = 0;
        uint32_t local_owner = 0;  // after a restart; `limits` stay those that the peer has
    };

    Exports(Memory& memory, KernelPort& kernel);

    // Counts one send of a handle that the attachment holds at this point in the command ring.
    wire::Hosted send(const netbinder_handle& object, Account sender, Label label = {});

    // For the exports that are made from now on.
    void watch_for_freezing(bool on) { watches_for_freezing_ = on; }

    Result<void> release(const wire::Release& release);

    // Keeps an export that the peer names, and must hold, until unpin().
    Result<Export*> pin(ExportId id, bool strong);
    void unpin(Export& entry, bool strong);

    // From now on the object is sent under another id.
    void forget_handle(const Export& entry);

    void set_rest(Export& entry, bool rests);
    // Makes a resting export stand for `object`, which is held as for send(). False if it cannot.
    bool rebind(Export& entry, const netbinder_handle& object);
    // What the peer knows a local process by.
    uint32_t owner_for(uint32_t local_owner) const;

    // Asks for an obituary, and for the next change of freezing if that is watched for.
    void watch(const Export& entry);
    // Null if the cookie is that of an export, or of an object of it, that has gone.
    Export* find_watched(uint64_t cookie);

    bool has(Handle handle) const { return by_handle_.contains(handle); }
    const Shares& shares() const { return shares_; }
    Export* find(ExportId id);
    const Export* find(ExportId id) const { return const_cast<Exports*>(this)->find(id); }
    std::vector<Export*> living_of(uint32_t owner);
    size_t size() const { return by_id_.size(); }

private:
    Error unknown(ExportId id) const;
    void settle(Export& entry);

    KernelPort& kernel_;
    std::pmr::unordered_map<ExportId, Export> by_id_;
    std::pmr::unordered_map<Handle, Export*> by_handle_;
    std::map<uint32_t, uint32_t> first_owners_;  // of restarted processes
    Shares shares_;
    uint64_t last_id_ = 0;
    bool watches_for_freezing_ = false;
};

}  // namespace netbinder
