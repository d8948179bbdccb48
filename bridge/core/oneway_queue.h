// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <list>

#include "core/delivery.h"

namespace netbinder {

using Deliveries = std::pmr::list<Delivery>;

// The peer's oneway calls to one local process, until that process has had room for them.
class OnewayQueue {
public:
    OnewayQueue(Memory& memory, KernelPort& kernel)
        : kernel_(kernel), waiting_(&memory), submitted_(&memory), bounced_(&memory) {}

    // Takes the only element of `call`, unless the peer has no credit for it.
    Result<void> push(Deliveries& call);

    // The oldest call whose result has not come.
    Delivery& oldest() { return submitted_.front(); }
    // The process was full, or an earlier call found it so.
    void bounce_oldest();
    // It was delivered, or never will be.
    void finish_oldest();

    // The process has freed something, or has died.
    void wake();

    // While more results are due it holds small sums back, so that a batch makes few credits.
    uint32_t take_credit();

    // The oldest of those that wait for room.
    void list(std::vector<Flight>& flights, size_t most) const;

    bool stalled() const { return !bounced_.empty() || !waiting_.empty(); }
    bool idle() const { return uncredited_ == 0; }
    size_t size() const { return waiting_.size() + submitted_.size() + bounced_.size(); }

private:
    static constexpr size_t kFullWindow = 4096;
    static constexpr uint32_t kNoHandle = UINT32_MAX;

    void submit();

    KernelPort& kernel_;
    Deliveries waiting_;
    Deliveries submitted_;
    Deliveries bounced_;
    // How many may be submitted at once. A stall shuts it, or each freed buffer would send the
    // whole queue to the kernel and back.
    size_t window_ = kFullWindow;
    bool woken_ = false;
    uint32_t limit_ = 0;
    uint32_t uncredited_ = 0;  // bytes that are here, or whose credit has not been taken
    uint32_t credit_ = 0;
};

}  // namespace netbinder
