// SPDX-License-Identifier: Apache-2.0
#include "core/quota.h"

#include <algorithm>

#include "base/errors.h"

namespace netbinder {
namespace {

std::string_view whose(uint64_t ours, uint64_t theirs) {
    return theirs < ours ? "the peer's " : "";
}

Error mapping_is_full() {
    return error("more than {} bytes of parcels would wait to be sent to the peer",
                 Quota::kMostUnsent);
}

}  // namespace

void Quota::set(const Limits& ours, const PeerLimits& theirs) {
    inward_.objects = std::max(screen_ ? inward_.objects : 0, ours.objects);
    inward_.queued_bytes = std::max(screen_ ? inward_.queued_bytes : 0, ours.queued_bytes);
    ours_ = ours;
    theirs_ = theirs;
    screen_ = screen_.value_or(netbinder_screen{UINT32_MAX, UINT32_MAX});
    update_screen();
}

Result<void> Quota::check_call(const Shares& in_flight, Account caller, uint32_t depth) const {
    if (depth > ours_.depth) {
        return error("it would be nested more than {} calls deep (max-depth)", ours_.depth);
    }
    if (!in_flight.admits(caller, 1, ours_.calls)) {
        return error("more than {} calls would be in flight (max-calls)", ours_.calls);
    }
    return {};
}

Result<void> Quota::check_exports(const Shares& exports, Account sender, uint64_t count,
                                  Handle highest) const {
    const uint32_t most = std::min(ours_.objects, theirs_.objects);
    if (raw(highest) > most &&
        !(peer_has(wire::kShares) && exports.reserve_admits(sender, count, most))) {
        return error("the link would hold more than {} objects of this machine ({}max-objects)",
                     most, whose(ours_.objects, theirs_.objects));
    }
    return {};
}

Result<void> Quota::check_size(uint64_t size) const {
    if (const uint32_t most = std::min(ours_.frame_size, theirs_.frame_size); size > most) {
        return error("it has {} bytes, which is more than {} ({}max-frame-size)", size, most,
                     whose(ours_.frame_size, theirs_.frame_size));
    }
    return {};
}

// What is kept for sending again counts while parcels wait behind it. A lone one is not refused
// for an acknowledgement that is on its way.
uint64_t Quota::less_kept(uint64_t limit) const {
    return !outbox_ || unsent_.total() == 0 ? limit
                                            : limit - std::min(outbox_->kept_bytes(), limit / 2);
}

Result<void> Quota::check_room_out(Account sender, uint64_t size, bool oneway) const {
    const uint64_t most = std::min(ours_.queued_bytes, theirs_.queued_bytes);
    const uint64_t cost = size + kOverhead;
    if (most > kMostUnsent && !unsent_.admits(sender, cost, kMostUnsent)) {
        return mapping_is_full();
    }
    // The peer knows of no reserve for oneway calls, so that comes out of its grace.
    if (!unsent_.admits(sender, cost, less_kept(most)) ||
        (oneway && (!uncredited_.admits(sender, cost, most) ||
                    !fits(uncredited_.total(), cost, most + kOnewayGrace / 2)))) {
        return error("more than {} bytes would wait for the peer ({}max-queued-bytes)", most,
                     whose(ours_.queued_bytes, theirs_.queued_bytes));
    }
    return {};
}

Result<void> Quota::check_room_late() const {
    const uint64_t used = std::max(unsent_.total(), uncredited_.total());
    const uint64_t most = std::min(ours_.queued_bytes, theirs_.queued_bytes);
    if (used > most && used - most > kOnewayGrace) {
        return error("more than {} bytes wait for the peer ({}max-queued-bytes)", most,
                     whose(ours_.queued_bytes, theirs_.queued_bytes));
    }
    return {};
}

Result<void> Quota::check_reply(Account caller, uint64_t size) const {
    return unsent_.admits(caller, size + kOverhead, kMostUnsent) ? Result<void>()
                                                                 : mapping_is_full();
}

Result<void> Quota::check_room_for_reply(Account caller) const {
    if (!unsent_.admits(caller, 0, less_kept(ours_.queued_bytes))) {
        return error("more than {} bytes wait for the peer (max-queued-bytes)", ours_.queued_bytes);
    }
    return {};
}

Result<void> Quota::check_room_to_wait() const {
    if (held_ > inward_.queued_bytes && held_ - inward_.queued_bytes > kOnewayGrace) {
        return error("more than {} bytes wait from the peer (max-queued-bytes)",
                     inward_.queued_bytes);
    }
    return {};
}

void Quota::add_held(uint64_t size, const Descriptors::Load& load) {
    held_ += size + kOverhead;
    held_descriptors_.count += load.count;
    held_descriptors_.bulk += load.bulk;
}

void Quota::remove_held(uint64_t size, const Descriptors::Load& load) {
    held_ -= size + kOverhead;
    held_descriptors_.count -= load.count;
    held_descriptors_.bulk -= load.bulk;
}

void Quota::add_unsent(uint64_t parcel, Account account, uint64_t size, CallKey call) {
    unsent_parcels_[parcel] = {account, size, call};
    unsent_.add(account, size + kOverhead);
    update_screen();
}

CallKey Quota::remove_unsent(uint64_t parcel) {
    const Charge charge = unsent_parcels_.extract(parcel).mapped();
    unsent_.remove(charge.account, charge.size + kOverhead);
    update_screen();
    return charge.call;
}

std::set<CallKey> Quota::unsent_calls() const {
    std::set<CallKey> calls;
    for (const auto& [parcel, charge] : unsent_parcels_) {
        calls.insert(charge.call);
    }
    return calls;
}

void Quota::add_uncredited(uint32_t owner, Account sender, uint32_t size) {
    uncredited_calls_[owner].push_back({sender, size});
    uncredited_.add(sender, size + kOverhead);
    update_screen();
}

// Credit that is not due is for the kernel to refuse.
void Quota::credit(uint32_t owner, uint64_t bytes) {
    const auto found = uncredited_calls_.find(owner);
    if (found == uncredited_calls_.end()) {
        return;
    }
    auto& calls = found->second;
    while (bytes > 0 && !calls.empty()) {
        Charge& oldest = calls.front();
        const uint64_t part = std::min(bytes, oldest.size);
        bytes -= part;
        oldest.size -= part;
        uncredited_.remove(oldest.account, part + (oldest.size == 0 ? kOverhead : 0));
        if (oldest.size == 0) {
            calls.pop_front();
        }
    }
    if (calls.empty()) {
        uncredited_calls_.erase(found);
    }
    update_screen();
}

// Has the kernel ask about each oneway call that might be past a limit: once the queue is half
// full, that is every one.
void Quota::update_screen() {
    const uint64_t half = std::min(ours_.queued_bytes, theirs_.queued_bytes) / 2;
    const bool filling =
        unsent_.total() > std::min(half, kMostUnsent / 2) || uncredited_.total() > half;
    const uint64_t room = filling || half < kOverhead ? 0 : half - kOverhead;
    const netbinder_screen screen{
        std::min(ours_.objects, theirs_.objects),
        static_cast<uint32_t>(std::min<uint64_t>({room, ours_.frame_size, theirs_.frame_size}))};
    if (screen_ && (screen.handle != screen_->handle || screen.size != screen_->size)) {
        screen_ = screen;
        kernel_.screen(screen);
    }
}

}  // namespace netbinder
