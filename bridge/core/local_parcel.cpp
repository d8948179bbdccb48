// SPDX-License-Identifier: Apache-2.0
#include "core/local_parcel.h"

#include <optional>

#include "base/errors.h"

namespace netbinder {
namespace {

std::optional<Bytes> at_address(Bytes mapping, uint64_t address, uint64_t size) {
    const uint64_t offset = address - reinterpret_cast<uintptr_t>(mapping.data());
    if (!fits(offset, size, mapping.size())) {
        return std::nullopt;
    }
    return mapping.subspan(offset, size);
}

// The `size` bytes at `offset` in the buffer object at position `index`.
std::optional<Bytes> in_parent(const LocalParcel& parcel, uint64_t index, uint64_t offset,
                               uint64_t size) {
    if (index >= parcel.objects.size() || parcel.objects[index].header.type != BINDER_TYPE_PTR) {
        return std::nullopt;
    }
    const Bytes parent = parcel.objects[index].contents;
    if (size == 0) {
        return Bytes{};
    }
    return fits(offset, size, parent.size()) ? std::optional(parent.subspan(offset, size))
                                             : std::nullopt;
}

bool add_object(LocalParcel& parcel, Bytes mapping, uint64_t offset, bool has_fds) {
    if (!fits(offset, sizeof(uint32_t), parcel.data.size())) {
        return false;
    }
    const size_t size = object_size(load<uint32_t>(parcel.data, offset));
    if (size == 0 || !fits(offset, size, parcel.data.size())) {
        return false;
    }
    LocalParcel::Object object{};
    object.offset = static_cast<uint32_t>(offset);
    std::memcpy(&object.buffer, parcel.data.data() + offset, size);

    if (object.header.type == BINDER_TYPE_FD && has_fds) {
        parcel.fds.emplace_back(object.fd.fd);
    } else if (object.header.type == BINDER_TYPE_PTR) {
        const binder_buffer_object& buffer = object.buffer;
        const auto contents = at_address(mapping, buffer.buffer, buffer.length);
        if (!contents ||
            ((buffer.flags & BINDER_BUFFER_FLAG_HAS_PARENT) &&
             !in_parent(parcel, buffer.parent, buffer.parent_offset, sizeof(binder_uintptr_t)))) {
            return false;
        }
        object.contents = *contents;
    } else if (object.header.type == BINDER_TYPE_FDA) {
        const binder_fd_array_object& array = object.fd_array;
        const auto fds = in_parent(parcel, array.parent, array.parent_offset,
                                   std::min<uint64_t>(array.num_fds, UINT32_MAX) * sizeof(int));
        if (!fds) {
            return false;
        }
        for (size_t at = 0; has_fds && at < fds->size(); at += sizeof(int)) {
            parcel.fds.emplace_back(load<int>(*fds, at));
        }
    }
    parcel.objects.push_back(object);
    return true;
}

}  // namespace

size_t object_size(uint32_t type) {
    switch (type) {
    case BINDER_TYPE_BINDER:
    case BINDER_TYPE_WEAK_BINDER:
    case BINDER_TYPE_HANDLE:
    case BINDER_TYPE_WEAK_HANDLE:
        return sizeof(flat_binder_object);
    case BINDER_TYPE_FD:
        return sizeof(binder_fd_object);
    case BINDER_TYPE_PTR:
        return sizeof(binder_buffer_object);
    case BINDER_TYPE_FDA:
        return sizeof(binder_fd_array_object);
    default:
        return 0;
    }
}

Result<LocalParcel> LocalParcel::read(Memory& memory, Bytes mapping, const netbinder_event& event) {
    const netbinder_delivery& delivery = event.delivery;
    const auto data = at_address(mapping, delivery.buffer, delivery.data_size);
    // Binder aligns to the kernel's word, which is a 64-bit one wherever netbinder runs.
    const auto offsets =
        at_address(mapping, delivery.buffer + align8(delivery.data_size), delivery.offsets_size);
    if (!data || !offsets || offsets->size() % sizeof(binder_size_t) != 0) {
        return error("the kernel delivered a parcel outside the link's mapping");
    }

    LocalParcel parcel{*data, std::pmr::vector<Object>(&memory),
                       std::pmr::vector<UniqueFd>(&memory)};
    parcel.objects.reserve(offsets->size() / sizeof(binder_size_t));
    for (size_t at = 0; at < offsets->size(); at += sizeof(binder_size_t)) {
        const auto offset = load<binder_size_t>(*offsets, at);
        if (!add_object(parcel, mapping, offset, !(event.flags & NETBINDER_EV_FDS_LOST))) {
            return error("the kernel delivered a malformed object at offset {}", offset);
        }
    }
    return parcel;
}

}  // namespace netbinder
