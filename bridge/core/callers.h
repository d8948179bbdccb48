// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <linux/netbinder.h>

#include <array>
#include <optional>
#include <string>

#include "wire/frames.h"
#include "wire/limits.h"

// What a service sees of a caller on another machine, besides its uid.
namespace netbinder {

// Each other machine has a block of pids above all local ones, in which its processes keep their
// own numbers. So nothing is stored for a process, and nobody need hear of its death.
class FarPids {
public:
    static constexpr uint32_t kBlockSize = NETBINDER_FAR_PID_MIN;
    // For the peer itself, and for the machines whose calls it relays.
    static constexpr size_t kMostBlocksOfPeer = 8;

    // `pid` is the caller's on the peer, and may be a far one there. Nothing if no block is left.
    std::optional<uint32_t> map(const std::string& peer, uint32_t pid);

private:
    struct Block {
        std::string peer;  // empty while it is free
        uint32_t peers_block = 0;
    };

    // The first is block 1, since block 0 is this machine's.
    std::array<Block, NETBINDER_FAR_PID_MAX / kBlockSize> blocks_;
};

// The nearest to what the peer says that the ceiling allows, and that the kernel takes.
netbinder_priority priority_of(const wire::Call& call, const PriorityCeiling& ceiling);

}  // namespace netbinder
