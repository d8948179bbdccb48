// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <linux/netbinder.h>

#include <cstdint>

#include "base/features.h"
#include "wire/descriptor_policy.h"

namespace netbinder {

// The most that one binder device's part of a link may hold, in each direction.
struct Limits {
    // The frames of forwarded descriptors are all smaller.
    static constexpr uint32_t kLeastFrameSize = 256 << 10;

    uint32_t objects = 128 << 10;
    uint32_t calls = 8192;  // synchronous ones in flight
    uint32_t depth = 4096;  // of one chain, counting the calls of both ends
    uint32_t frame_size = NETBINDER_MAX_PARCEL;
    uint64_t queued_bytes = 128 << 20;

    bool operator==(const Limits&) const = default;
};

// The highest priority that a peer's callers can pass on.
struct PriorityCeiling {
    static constexpr int32_t kLowestNice = -20;
    static constexpr int32_t kHighestNice = 19;
    static constexpr uint32_t kHighestRealtime = 99;

    int32_t nice = 0;
    uint32_t realtime = 0;

    bool operator==(const PriorityCeiling&) const = default;
};

// What the peer's Hello says of its own limits. With these a call can be refused before it leaves,
// which for a oneway call is the only time.
struct PeerLimits {
    uint32_t objects = UINT32_MAX;
    uint32_t frame_size = UINT32_MAX;
    uint64_t queued_bytes = UINT64_MAX;
    Features features = {};
    DescriptorPolicy descriptors = {UINT32_MAX, UINT64_MAX};
};

}  // namespace netbinder
