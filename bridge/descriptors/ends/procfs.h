// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <cstdint>

#include "base/result.h"

namespace netbinder {

// Unlike lseek(), this does not wait for a read or write that another process has under way.
Result<uint64_t> descriptor_offset(int fd);

// Whether the thread has a fatal signal pending. False if that cannot be found out.
bool is_being_killed(uint32_t tid);

}  // namespace netbinder
