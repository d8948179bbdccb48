// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <list>
#include <map>
#include <set>

#include "base/shares.h"
#include "core/call_note.h"
#include "core/descriptors.h"
#include "core/kernel_port.h"
#include "wire/features.h"
#include "wire/limits.h"
#include "wire/outbox.h"

namespace netbinder {

// Counts the bytes that one session has queued, and judges calls by its limits. Each error names
// the setting.
class Quota {
public:
    // What the bridge and the kernel keep for a parcel, besides its bytes.
    static constexpr uint64_t kOverhead = 512;
    // For oneway calls that the peer's kernel took before its bridge had seen the queue fill.
    static constexpr uint64_t kOnewayGrace = 64 << 20;

    // What parcels may take of the attachment's mapping, before the reserve.
    static constexpr uint64_t kMostUnsent = 64 << 20;

    // A reply is charged to its caller, who must not be taken for a local user.
    static constexpr Account far(Account caller) { return {~caller.uid, caller.process}; }

    // With an `outbox`, what is kept for sending again counts too.
    Quota(Memory& memory, KernelPort& kernel, const Outbox* outbox = nullptr)
        : kernel_(kernel),
          outbox_(outbox),
          unsent_(memory),
          uncredited_(memory),
          unsent_parcels_(&memory),
          uncredited_calls_(&memory) {}

    void set(const Limits& ours, const PeerLimits& theirs);
    // The highest limits that there have been, since the peer may have sent under those.
    const Limits& inward() const { return inward_; }
    bool peer_has(const Feature& feature) const { return theirs_.features.has(feature); }

    // A synchronous call of either end, with those that are in flight from that end.
    Result<void> check_call(const Shares& in_flight, Account caller, uint32_t depth) const;

    // Outward. Binder gives out the lowest free handle, so the highest of `count` new ones is also
    // a count of all.
    Result<void> check_exports(const Shares& exports, Account sender, uint64_t count,
                               Handle highest) const;
    Result<void> check_size(uint64_t size) const;
    Result<void> check_room_out(Account sender, uint64_t size, bool oneway) const;
    // For a oneway call whose sender has gone on.
    Result<void> check_room_late() const;
    Result<void> check_reply(Account caller, uint64_t size) const;
    // `parcel` is any number that no other unsent one has.
    void add_unsent(uint64_t parcel, Account account, uint64_t size, CallKey call = {});
    CallKey remove_unsent(uint64_t parcel);
    std::set<CallKey> unsent_calls() const;
    void add_uncredited(uint32_t owner, Account sender, uint32_t size);
    void credit(uint32_t owner, uint64_t bytes);

    // Inward. A synchronous call never waits here, but its reply will if the peer does not read.
    Result<void> check_room_for_reply(Account caller) const;
    // For a oneway call that has been added, and must wait for its process.
    Result<void> check_room_to_wait() const;
    void add_held(uint64_t size, const Descriptors::Load& load);
    void remove_held(uint64_t size, const Descriptors::Load& load);
    const Descriptors::Load& held_descriptors() const { return held_descriptors_; }

private:
    struct Charge {
        Account account;
        uint64_t size;
        CallKey call = {};
    };

    uint64_t less_kept(uint64_t limit) const;
    void update_screen();

    KernelPort& kernel_;
    const Outbox* outbox_;
    Limits ours_;
    Limits inward_;
    PeerLimits theirs_;
    std::optional<netbinder_screen> screen_;  // what the kernel has, after set()
    Shares unsent_;                           // calls and replies in the outbox
    Shares uncredited_;  // our oneway calls, until the peer's bridge is rid of them
    uint64_t held_ = 0;  // the peer's parcels, until our kernel has them
    Descriptors::Load held_descriptors_;
    std::pmr::map<uint64_t, Charge> unsent_parcels_;
    std::pmr::map<uint32_t, std::pmr::list<Charge>> uncredited_calls_;  // by owner
};

}  // namespace netbinder
