// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <linux/netbinder.h>

#include <cstdint>
#include <string>

#include "base/result.h"

namespace netbinder {

enum class FdKind {
    kPipe,
    kTerminal,
    kStreamSocket,
    kRecordSocket,
    kNull,
    kMemfd,
    kAshmem,
    kEventfd,
    kFile,
};

struct FdInfo {
    int fd = -1;
    FdKind kind{};
    bool readable = false;
    bool writable = false;
    bool nonblocking = false;
    uint64_t device = 0;
    uint64_t inode = 0;
    std::optional<netbinder_wrapped> wrapped = {};  // if `fd` is a wrapper
};

// Asks no file system, so it cannot block. The error names a kind that cannot be forwarded.
Result<FdInfo> classify(int fd);

// An order in which two descriptors are equal only if they are one open file.
struct ByOpenFile {
    bool operator()(const FdInfo& a, const FdInfo& b) const;
};

// What the kernel knows of the file inside, if `fd` is one of its wrappers for a regular file.
std::optional<netbinder_wrapped> look_inside(int fd);

std::string proc_path(int fd);

// What /proc says that the descriptor is, or "".
std::string name_of(int fd);

}  // namespace netbinder
