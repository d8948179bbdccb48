// SPDX-License-Identifier: Apache-2.0
#include "core/calls.h"

#include "base/errors.h"

namespace netbinder {

Result<CallId> Calls::begin_ours(ContextId context, CallNote& note, Account account,
                                 uint32_t callee) {
    Top& top = tops_[context];
    if (top.ours) {
        return error("the kernel made two calls at once in context {}", raw(context));
    }
    const CallId parent = top.id;
    note.key = {true, CallId{++last_call_}};
    ours_.emplace(note.key.id, Call{context, parent, note, account, callee});
    our_shares_.add(account);
    chains_.insert(note.chain);
    top = {note.key.id, true, top.depth + 1};
    return parent;
}

Result<Calls::Ended> Calls::end_ours(CallId id) {
    const auto call = our_top(id);
    if (!call) {
        return call.error();
    }
    const Ended ended{(*call)->context, (*call)->note};
    pop(**call, true);
    ours_.erase(id);
    chains_.erase(chains_.find(ended.note.chain));
    return ended;
}

Result<ContextId> Calls::begin_theirs(const CallNote& note, CallId parent, Account account) {
    const CallId id = note.key.id;
    if (theirs_.contains(id)) {
        return error("call {} is in flight already", raw(id));
    }
    ContextId context{};
    if (parent == CallId{}) {
        last_context_ += 2;
        context = ContextId{last_context_};
    } else if (const auto outer = our_top(parent)) {
        context = (*outer)->context;
    } else {
        return outer.error();
    }
    theirs_.emplace(id, Call{context, parent, note, account});
    their_shares_.add(account);
    Top& top = tops_[context];
    top = {id, false, top.depth + 1};
    return context;
}

Result<CallNote> Calls::end_theirs(ContextId context) {
    const auto top = tops_.find(context);
    if (top == tops_.end() || top->second.ours) {
        return error("the kernel ended a call that context {} has not made", raw(context));
    }
    const auto call = theirs_.extract(top->second.id);
    pop(call.mapped(), false);
    return call.mapped().note;
}

uint32_t Calls::depth(ContextId context) const {
    const auto top = tops_.find(context);
    return top == tops_.end() ? 0 : top->second.depth;
}

uint32_t Calls::depth(CallId ours) const {
    const auto call = ours_.find(ours);
    return call == ours_.end() ? 0 : depth(call->second.context);
}

uint32_t Calls::callee(CallId ours) const {
    const auto call = ours_.find(ours);
    return call == ours_.end() ? 0 : call->second.callee;
}

Calls::Caller Calls::caller(ContextId context) const {
    const auto top = tops_.find(context);
    if (top == tops_.end() || top->second.ours) {
        return {};
    }
    const Call& call = theirs_.at(top->second.id);
    return {call.account, call.note.label};
}

void Calls::list(std::vector<Flight>& flights) const {
    using enum Flight::Place;
    for (const auto* calls : {&ours_, &theirs_}) {
        for (const auto& [id, call] : *calls) {
            const Top& top = tops_.at(call.context);
            const bool is_top = CallKey{top.ours, top.id} == call.note.key;
            flights.push_back({call.note, !is_top ? kCallback : top.ours ? kPeer : kService});
        }
    }
}

Result<const Calls::Call*> Calls::our_top(CallId id) const {
    const auto found = ours_.find(id);
    if (found == ours_.end()) {
        const bool issued = raw(id) != 0 && raw(id) <= last_call_;
        return error("call {} {}", raw(id), issued ? "has ended already" : "was never issued");
    }
    const Top& top = tops_.at(found->second.context);
    if (!top.ours || top.id != id) {
        return error("call {} is not the innermost of its chain", raw(id));
    }
    return &found->second;
}

void Calls::pop(const Call& call, bool ours) {
    (ours ? our_shares_ : their_shares_).remove(call.account);
    if (call.parent == CallId{}) {
        tops_.erase(call.context);
    } else {
        Top& top = tops_[call.context];
        top = {call.parent, !ours, top.depth - 1};
    }
}

}  // namespace netbinder
