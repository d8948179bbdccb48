// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <optional>

#include "base/fd.h"
#include "base/result.h"
#include "descriptors/files/fuse_message.h"

namespace netbinder {

// The server's end of a FUSE connection.
class FuseDevice {
public:
    explicit FuseDevice(UniqueFd fd);

    int fd() const { return fd_.get(); }
    UniqueFd take_fd() { return std::move(fd_); }

    // Never waits. With no request, errno is EAGAIN unless the connection has ended.
    std::optional<FuseRequest> read();
    void write(const FuseReply& reply) const;

private:
    UniqueFd fd_;
    Buffer buffer_;
};

// A FUSE filesystem that is attached nowhere: only `root` leads to it.
struct FuseMount {
    // Needs CAP_SYS_ADMIN. Nothing that is done with the mount afterwards does.
    static Result<FuseMount> create();

    FuseDevice device;
    UniqueFd root;
    // Whether a file that bypasses the page cache can have shared mappings (Linux 6.6).
    bool maps_direct_files = false;
};

}  // namespace netbinder
