// SPDX-License-Identifier: Apache-2.0
// The part of a stock attachment that keeps a call from waiting for the thread that waits for it.
//
// Binder does not tell whether a process has a looper to spare, and a call cannot be taken back. So
// the call's hand pings the target first, and sends the call only once that is answered.
#include "base/disguise.h"
#include "io/foreign_fd.h"
#include "libbinder/constants.h"
#include "stock/attachment.h"

namespace netbinder::stock {
namespace {

constexpr std::chrono::seconds kLongestWaitForLooper{5};
constexpr size_t kMostHeldBytes = 16 << 20;
constexpr size_t kMostHeldDescriptors = 256;

}  // namespace

// Puts the ping in the place of `parcel`.
int StockAttachment::hold_call(const netbinder_send& send, Hand::Guise guise, Outgoing& parcel) {
    if (held_bytes_ > kMostHeldBytes || held_descriptors_ > kMostHeldDescriptors) {
        return -ENOBUFS;
    }
    auto copy = ParcelCopy::of(driver_.memory_, parcel.transaction);
    if (!copy) {
        return -EMFILE;
    }
    held_bytes_ += copy->size();
    held_descriptors_ += copy->descriptors();
    held_calls_.emplace(send.context,
                        HeldCall{std::move(*copy), send.buffers_size, std::move(parcel.fetched),
                                 guise, Timer::Clock::now() + kLongestWaitForLooper});
    parcel.transaction = transaction_of(parcel.transaction.target.handle, kPingTransaction, {}, {});
    parcel.buffers_size = 0;
    if (!next_giving_up_.active()) {
        next_giving_up_.start(kLongestWaitForLooper);
    }
    return 0;
}

// If the ping has failed, the call gets binder's own verdict.
bool StockAttachment::send_held_call(uint64_t id) {
    const auto found = held_calls_.find(id);
    if (found == held_calls_.end() || contexts_.at(id).stack.size() > 1) {
        return false;
    }
    const HeldCall& call = found->second;
    {
        const LoopDisguise sender(*call.guise.uid);
        contexts_.at(id).hand->send_and_listen(
            Commands().add_transaction(false, call.parcel.transaction(), call.buffers_size),
            call.guise);
    }
    forget_held_call(id);
    return true;
}

void StockAttachment::forget_held_call(uint64_t id) {
    if (auto entry = held_calls_.extract(id)) {
        ParcelCopy& parcel = entry.mapped().parcel;
        held_bytes_ -= parcel.size();
        held_descriptors_ -= parcel.descriptors();
        auto fds = parcel.take_descriptors();
        let_go(loop_, fds);
    }
}

// A ping that has made a call of its own has found a looper.
void StockAttachment::give_up_held_calls() {
    const auto now = Timer::Clock::now();
    auto soonest = Timer::Clock::time_point::max();
    for (auto next = held_calls_.begin(); next != held_calls_.end();) {
        auto& [id, call] = *next++;
        Context& context = contexts_.at(id);
        if (context.stack.size() > 1) {
            call.deadline = now + kLongestWaitForLooper;
        }
        if (call.deadline > now) {
            soonest = std::min(soonest, call.deadline);
            continue;
        }
        driver_.log_.warn(
            "{}: a peer's call with code {} cannot be delivered: it has come back over another "
            "link, and its target has had no thread to spare for {} s",
            driver_.path(), call.parcel.transaction().code, kLongestWaitForLooper.count());
        context.hand.reset();
        context.host->lodging.process->wake_all();
        leave_host(context);
        context.stack.pop_back();
        tell_failure(id, NETBINDER_FAILED, -EDEADLK);
        go_on(uint64_t{id});
    }
    if (!held_calls_.empty()) {
        next_giving_up_.start(soonest - now);
    }
}

}  // namespace netbinder::stock
