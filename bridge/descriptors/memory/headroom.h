// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <cstdint>
#include <string>

namespace netbinder {

// The pages of a region are charged to the cgroup of the bridge that filled them, for as long as
// any program keeps the region. This keeps them from using up what the bridge itself needs.
class Headroom {
public:
    // For this process's cgroup, wherever it is when it is asked. Only version 2 is read.
    explicit Headroom(std::string membership = "/proc/self/cgroup",
                      std::string root = "/sys/fs/cgroup")
        : membership_(std::move(membership)), root_(std::move(root)) {}

    // Whether `size` more bytes leave a quarter of each memory.max free, or 64 MiB if that is less.
    [[nodiscard]] bool take(uint64_t size);

private:
    uint64_t measure() const;

    std::string membership_;
    std::string root_;
    uint64_t allowance_ = 0;  // until the next look
};

}  // namespace netbinder
