// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "base/fd.h"
#include "descriptors/files/fuse_message.h"
#include "descriptors/files/fuse_node.h"
#include "fuzz/target.h"

namespace netbinder::fuzz {

// The kernel's side of the next FUSE mount. /dev/fuse is a socket pair, and each file on the mount
// a memfd, so no privilege is needed. It must outlive the Filesystem.
class StandInFuse {
public:
    struct Reply {
        fuse_out_header header;
        std::string body;
    };

    // `greeting` is the body of FUSE_INIT.
    explicit StandInFuse(Bytes greeting = usual_greeting());
    ~StandInFuse();

    static Bytes usual_greeting();

    // These two need the FUSE thread, which runs once a file has been opened. Each returns when
    // the thread and the loop have done all that they can.
    void send(fuse_in_header header, Bytes body);
    std::vector<Reply> take_replies();

    // For the wrapped system calls.
    int open_device() { return device_.release(); }
    int open_file(const char* name);

    std::vector<FuseNode> opened;

private:
    void write(fuse_in_header header, Bytes body);
    void wait_for_thread();

    UniqueFd kernel_;
    UniqueFd device_;
    std::vector<Reply> replies_;
};

template <typename T>
Bytes bytes_of(const T& value) {
    return model::bytes_at(model::address_of(&value), sizeof(value));
}

}  // namespace netbinder::fuzz
