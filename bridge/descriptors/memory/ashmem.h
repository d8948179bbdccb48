// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <string>

#include "base/fd.h"
#include "base/result.h"

// Android's shared memory device.
namespace netbinder::ashmem {

struct Region {
    uint64_t size = 0;
    bool writable = false;  // by a new mapping
    std::string name;
};

Result<Region> describe(int fd);

// Empty if this machine has no such device.
Result<UniqueFd> create(const std::string& name, uint64_t size, int mode);

Result<void> make_read_only(int fd);

}  // namespace netbinder::ashmem
