// SPDX-License-Identifier: Apache-2.0
#include "core/oneway_queue.h"

#include "base/errors.h"

namespace netbinder {

// The objects of one process can have different limits, and the calls of two threads can leave the
// peer's kernel in another order than it charged them. So only the highest limit is sure to hold.
Result<void> OnewayQueue::push(Deliveries& call) {
    const Delivery& delivery = call.front();
    limit_ = std::max(limit_, delivery.target().limits.oneway_limit);
    if (uncredited_ + delivery.size() > limit_) {
        return error("credit ignored: more than {} bytes of oneway calls to object {}", limit_,
                     raw(delivery.target().id));
    }
    uncredited_ += delivery.size();
    waiting_.splice(waiting_.end(), call);
    submit();
    return {};
}

void OnewayQueue::bounce_oldest() {
    bounced_.splice(bounced_.end(), submitted_, submitted_.begin());
    window_ = 1;
    submit();
}

void OnewayQueue::finish_oldest() {
    credit_ += oldest().size();
    submitted_.pop_front();
    window_ = waiting_.empty() ? kFullWindow : std::min(window_ + 1, kFullWindow);
    submit();
}

void OnewayQueue::wake() {
    woken_ = true;
    submit();
}

uint32_t OnewayQueue::take_credit() {
    if (!submitted_.empty() && credit_ < uncredited_ / 4) {
        return 0;
    }
    uncredited_ -= credit_;
    return std::exchange(credit_, 0);
}

void OnewayQueue::list(std::vector<Flight>& flights, size_t most) const {
    for (const Deliveries* calls : {&bounced_, &submitted_, &waiting_}) {
        for (auto call = calls->begin(); call != calls->end() && most > 0; ++call, --most) {
            flights.push_back({call->note, Flight::Place::kRoom});
        }
    }
}

void OnewayQueue::submit() {
    if (!bounced_.empty()) {
        if (!woken_ || !submitted_.empty()) {
            return;
        }
        waiting_.splice(waiting_.begin(), bounced_);
    }
    while (!waiting_.empty() && submitted_.size() < window_) {
        netbinder_command& command = waiting_.front().command;
        if (waiting_.front().target().cut_off) {
            command.send.handle = kNoHandle;  // it fails, but still ends the kernel's stall
        }
        command.flags = 0;
        if (submitted_.empty()) {
            command.flags = NETBINDER_CMD_RESUME;  // there is nothing for it to overtake
            woken_ = false;
        }
        kernel_.submit(command);
        submitted_.splice(submitted_.end(), waiting_, waiting_.begin());
    }
}

}  // namespace netbinder
