// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <linux/android/binder.h>
#include <linux/netbinder.h>

#include <vector>

#include "base/buffer.h"
#include "base/fd.h"
#include "base/result.h"
#include "base/shares.h"

namespace netbinder {

// The room that binder takes for a parcel, which is what a oneway call is charged.
constexpr uint64_t parcel_size(uint64_t data_size, uint64_t offsets_size, uint64_t buffers_size) {
    return std::max<uint64_t>(8, align8(data_size) + align8(offsets_size) + align8(buffers_size));
}

constexpr uint64_t parcel_size(const netbinder_delivery& delivery) {
    return parcel_size(delivery.data_size, delivery.offsets_size, delivery.buffers_size);
}

// What another attachment sends is charged to that, under a number that no pid has.
constexpr Account account_of(const netbinder_delivery& delivery) {
    return {delivery.uid, delivery.origin != 0 ? delivery.origin | 1U << 31 : delivery.pid};
}

// A parcel that the kernel has put in an attachment's mapping, with all of its bounds checked.
struct LocalParcel {
    struct Object {
        uint32_t offset;
        union {
            binder_object_header header;
            flat_binder_object node;
            netbinder_handle handle;
            binder_fd_object fd;
            binder_buffer_object buffer;
            binder_fd_array_object fd_array;
        };
        Bytes contents;  // of a buffer object
    };

    // `event` is a call or a reply.
    static Result<LocalParcel> read(Memory& memory, Bytes mapping, const netbinder_event& event);

    Bytes data;
    std::pmr::vector<Object> objects;
    std::pmr::vector<UniqueFd> fds;  // in the order of the objects; empty if they were lost
};

// The size of binder's structure for an object, or 0 if there is no such type.
size_t object_size(uint32_t type);

}  // namespace netbinder
