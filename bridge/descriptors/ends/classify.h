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
    kCounter,  // the memory module's stand-in for one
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

// Asks no file system and takes no lock, so it cannot block. That leaves it to the stream's end to
// find out whether a socket is connected, and whether a kTerminal is one. The error names a kind
// that cannot be forwarded.
Result<FdInfo> classify(int fd);

// An order in which two descriptors are equal only if they are one open file.
struct ByOpenFile {
    bool operator()(const FdInfo& a, const FdInfo& b) const;
};

}  // namespace netbinder
