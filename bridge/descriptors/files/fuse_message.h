// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <linux/fuse.h>

#include <algorithm>
#include <memory>
#include <vector>

#include "base/buffer.h"

namespace netbinder {

// What the kernel asks through /dev/fuse.
struct FuseRequest {
    // The structure that follows the header. Fields that this kernel does not send are 0.
    template <typename T>
    T argument() const {
        T value{};
        std::copy_n(body.begin(), std::min(sizeof(T), body.size()),
                    reinterpret_cast<uint8_t*>(&value));
        return value;
    }

    // What follows a structure of `size` bytes.
    Bytes after(size_t size) const { return Bytes(body).subspan(std::min(size, body.size())); }

    fuse_in_header header{};
    std::vector<uint8_t> body;
};

struct FuseReply {
    template <typename T>
    static FuseReply of(uint64_t unique, const T& value) {
        FuseReply reply{unique, 0, sizeof(T), Buffer(*std::pmr::new_delete_resource(), sizeof(T))};
        store(reply.body.bytes(), 0, value);
        return reply;
    }

    uint64_t unique = 0;
    int error = 0;
    size_t size = 0;  // of the part of `body` that counts
    Buffer body{};
    std::shared_ptr<void> owner{};  // as in a FileAnswer
};

}  // namespace netbinder
