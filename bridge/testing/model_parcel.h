// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <stdexcept>
#include <vector>

#include "core/local_parcel.h"

// Support for tests and fuzz targets.
namespace netbinder::model {

// Throws when the bridge has done what no peer and no process should be able to make it do.
inline void require(bool holds, const char* what) {
    if (!holds) {
        throw std::logic_error(what);
    }
}

inline uint64_t address_of(const void* pointer) {
    return reinterpret_cast<uintptr_t>(pointer);
}

inline Bytes bytes_at(uint64_t address, size_t size) {
    return {reinterpret_cast<const uint8_t*>(address), size};
}

// The objects of a call or a reply that is handed to the kernel. All that they name must lie in
// one block, which begins with the data.
inline std::vector<LocalParcel::Object> objects_of(const netbinder_send& send) {
    require(
        parcel_size(send.data_size, send.offsets_size, send.buffers_size) <= NETBINDER_MAX_PARCEL &&
            send.offsets_size % 8 == 0 && send.buffers_size % 8 == 0,
        "a parcel has sizes that the kernel refuses");
    const Bytes data = bytes_at(send.data, send.data_size);
    const Bytes offsets = bytes_at(send.offsets, send.offsets_size);
    std::vector<LocalParcel::Object> objects;
    uint64_t data_end = 0;
    uint64_t buffers_end = 0;
    for (size_t at = 0; at < offsets.size(); at += sizeof(binder_size_t)) {
        const auto offset = load<binder_size_t>(offsets, at);
        require(offset % 4 == 0 && offset >= data_end, "objects overlap or are not aligned");
        const size_t size =
            fits(offset, 4, data.size()) ? object_size(load<uint32_t>(data, offset)) : 0;
        require(size > 0 && fits(offset, size, data.size()), "an object lies outside its parcel");
        data_end = offset + size;

        LocalParcel::Object object{};
        object.offset = offset;
        std::memcpy(&object.buffer, data.data() + offset, size);
        if (object.header.type == BINDER_TYPE_PTR) {
            require(object.buffer.buffer == send.data + align8(send.data_size) + buffers_end &&
                        fits(buffers_end, object.buffer.length, send.buffers_size),
                    "a buffer lies outside its parcel");
            object.contents = bytes_at(object.buffer.buffer, object.buffer.length);
            buffers_end += align8(object.buffer.length);
        } else if (object.header.type == BINDER_TYPE_FDA) {
            const binder_fd_array_object& array = object.fd_array;
            require(array.parent < objects.size() &&
                        (array.num_fds == 0 || fits(array.parent_offset, array.num_fds * 4,
                                                    objects[array.parent].contents.size())),
                    "descriptors lie outside their buffer");
        }
        objects.push_back(object);
    }
    return objects;
}

// A parcel with every kind of object, as it lies in a link's mapping.
struct EveryObject {
    static constexpr uint32_t kHandle = 0x1abcd;

    struct Data {
        netbinder_handle strong;
        netbinder_handle weak;
        flat_binder_object home;
        flat_binder_object weak_home;
        binder_fd_object fd;
        binder_buffer_object parent;
        binder_buffer_object child;
        binder_fd_array_object array;
        char text[8];
    };
    struct Parent {
        uint64_t child;
        int fds[2];
        char text[8];
    };

    // Writes the parcel, with these three descriptors, and gives the event that delivers it.
    netbinder_event fill(int fd, int first, int second) {
        data.strong = {BINDER_TYPE_HANDLE, 0x13, kHandle, {4096, 9, NETBINDER_NODE_ACCEPTS_FDS}};
        data.weak = {BINDER_TYPE_WEAK_HANDLE, 0, kHandle + 1, {4096, 9, 0}};
        data.home = {{BINDER_TYPE_BINDER}, 0, {1}, 0xc00c1e};
        data.weak_home = {{BINDER_TYPE_WEAK_BINDER}, 0, {2}, 0xc00c1e};
        data.fd = {{BINDER_TYPE_FD}, 0, {static_cast<uint64_t>(fd)}, 0xc00c1e};
        data.parent = {{BINDER_TYPE_PTR}, 0, address_of(&parent), sizeof(Parent), 0, 0};
        data.child = {{BINDER_TYPE_PTR}, BINDER_BUFFER_FLAG_HAS_PARENT, address_of(child), 5, 5, 0};
        data.array = {{BINDER_TYPE_FDA}, 0, 2, 5, offsetof(Parent, fds)};
        std::memcpy(data.text, "payload", 8);
        parent = {address_of(child), {first, second}, "parent!"};

        netbinder_event event{};
        event.type = NETBINDER_EV_CALL;
        event.delivery.buffer = address_of(this);
        event.delivery.data_size = sizeof(Data);
        event.delivery.offsets_size = sizeof(offsets);
        event.delivery.buffers_size = sizeof(parent) + sizeof(child);
        return event;
    }

    Bytes bytes() const { return bytes_at(address_of(this), sizeof(*this)); }

    Data data{};
    binder_size_t offsets[8] = {0, 24, 48, 72, 96, 120, 160, 200};
    Parent parent{};
    char child[8] = "child!!";
};

}  // namespace netbinder::model
