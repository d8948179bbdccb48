// SPDX-License-Identifier: Apache-2.0
#include "core/callers.h"

#include <sched.h>

#include <algorithm>
#include <utility>

namespace netbinder {

// The search begins at a place that the name gives, so that a restarted bridge most likely gives
// the same pids, and a second bridge of this machine others.
std::optional<uint32_t> FarPids::map(const std::string& peer, uint32_t pid) {
    if (pid % kBlockSize == 0) {
        return 0;
    }
    const uint32_t peers_block = pid / kBlockSize;
    uint32_t start = peers_block;
    for (const char letter : peer) {
        start = start * 31 + static_cast<uint8_t>(letter);
    }
    for (size_t step = 0; step < blocks_.size(); ++step) {
        const size_t place = (start % blocks_.size() + step) % blocks_.size();
        Block& block = blocks_[place];
        if (block.peer.empty()) {
            if (std::cmp_greater_equal(std::ranges::count(blocks_, peer, &Block::peer),
                                       kMostBlocksOfPeer)) {
                break;
            }
            block = {peer, peers_block};
        }
        if (block.peers_block == peers_block && block.peer == peer) {
            return (place + 1) * kBlockSize + pid % kBlockSize;
        }
    }
    return std::nullopt;
}

netbinder_priority priority_of(const wire::Call& call, const PriorityCeiling& ceiling) {
    netbinder_priority priority{};
    priority.nice = static_cast<int8_t>(
        std::clamp<int32_t>(call.nice, ceiling.nice, PriorityCeiling::kHighestNice));
    if (call.policy == SCHED_FIFO || call.policy == SCHED_RR) {
        priority.realtime = std::min<uint32_t>(call.realtime, ceiling.realtime);
    }
    if (priority.realtime != 0 || call.policy == SCHED_BATCH) {
        priority.policy = call.policy;
    }
    return priority;
}

}  // namespace netbinder
