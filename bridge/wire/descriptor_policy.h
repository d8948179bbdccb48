// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <chrono>
#include <cstdint>

namespace netbinder {

// What a peer's shared memory becomes here.
enum class MemoryKind { kAsSent, kAshmem, kMemfd };

// Which descriptors may cross one link.
struct DescriptorPolicy {
    uint32_t max_descriptors = 2048;  // in each direction
    uint64_t max_region_size = 1 << 30;
    bool refuse_writable_regions = false;
    bool refuse_files = false;       // not a setting: this machine has no FUSE
    bool has_memory_module = false;  // not a setting either
    bool shares_regions = true;
    std::chrono::seconds memory_timeout{10};
    MemoryKind memory_kind = MemoryKind::kAsSent;

    bool operator==(const DescriptorPolicy&) const = default;
};

}  // namespace netbinder
