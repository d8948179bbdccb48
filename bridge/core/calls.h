// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <map>
#include <set>
#include <vector>

#include "base/buffer.h"
#include "base/result.h"
#include "base/shares.h"
#include "core/call_note.h"

namespace netbinder {

// The synchronous calls in flight. Those of one context are a stack, on which ours and the
// peer's take turns, and only the top one can end or have a call made inside it.
class Calls {
public:
    struct Ended {
        ContextId context;
        CallNote note;
    };

    explicit Calls(Memory& memory)
        : ours_(&memory),
          theirs_(&memory),
          tops_(&memory),
          chains_(&memory),
          our_shares_(memory),
          their_shares_(memory) {}

    // Gives the note its id, and returns the peer's call that it is made inside, or none. `callee`
    // is the owner of its target.
    Result<CallId> begin_ours(ContextId context, CallNote& note, Account account, uint32_t callee);
    Result<Ended> end_ours(CallId id);

    // Without a parent, the context is a new one.
    Result<ContextId> begin_theirs(const CallNote& note, CallId parent, Account account);
    Result<CallNote> end_theirs(ContextId context);

    // Whether a local thread waits for the peer in this chain.
    bool waits_in(uint64_t chain) const { return chains_.contains(chain); }

    // How many calls are on a context's stack.
    uint32_t depth(ContextId context) const;
    // The same for the context of one of our calls, or 0 if there is no such call.
    uint32_t depth(CallId ours) const;

    // Who is at the far end of one of our calls, and of the peer's call on top of a context. Each
    // is 0 if there is no such call.
    struct Caller {
        Account account;
        Label label;  // of what it has called
    };
    uint32_t callee(CallId ours) const;
    Caller caller(ContextId context) const;

    // None is in the outbox, as far as this knows.
    void list(std::vector<Flight>& flights) const;

    const Shares& our_shares() const { return our_shares_; }
    const Shares& their_shares() const { return their_shares_; }

    size_t ours() const { return ours_.size(); }
    size_t theirs() const { return theirs_.size(); }

private:
    struct Call {
        ContextId context;
        CallId parent;
        CallNote note;
        Account account;
        uint32_t callee = 0;
    };
    struct Top {
        CallId id;
        bool ours;
        uint32_t depth;
    };

    Result<const Call*> our_top(CallId id) const;
    void pop(const Call& call, bool ours);

    std::pmr::map<CallId, Call> ours_;
    std::pmr::map<CallId, Call> theirs_;
    std::pmr::map<ContextId, Top> tops_;
    std::pmr::multiset<uint64_t> chains_;  // of ours
    Shares our_shares_;
    Shares their_shares_;
    uint64_t last_call_ = 0;
    uint64_t last_context_ = 0;  // ours are even, the kernel's odd
};

}  // namespace netbinder
