// SPDX-License-Identifier: Apache-2.0
#include "stock/parcel_copy.h"

#include <fcntl.h>

namespace netbinder::stock {

std::optional<ParcelCopy> ParcelCopy::of(Memory& memory, const binder_transaction_data& source) {
    ParcelCopy copy;
    copy.transaction_ = source;
    const MutableBytes data =
        copy.keep(memory, copy.transaction_.data.ptr.buffer, source.data_size);
    const Bytes offsets =
        copy.keep(memory, copy.transaction_.data.ptr.offsets, source.offsets_size);
    std::vector<MutableBytes> contents(offsets.size() / sizeof(uint64_t));
    bool is_whole = true;
    for (size_t i = 0; i < contents.size(); ++i) {
        const auto offset = load<uint64_t>(offsets, i * sizeof(uint64_t));
        const auto type = load<uint32_t>(data, offset);
        if (type == BINDER_TYPE_PTR) {
            auto object = load<binder_buffer_object>(data, offset);
            contents[i] = copy.keep(memory, object.buffer, object.length);
            store(data, offset, object);
        } else if (type == BINDER_TYPE_FD) {
            is_whole =
                is_whole && copy.keep_descriptor(data, offset + offsetof(binder_fd_object, fd));
        } else if (type == BINDER_TYPE_FDA) {
            const auto array = load<binder_fd_array_object>(data, offset);
            for (size_t each = 0; is_whole && each < array.num_fds; ++each) {
                is_whole = copy.keep_descriptor(contents[array.parent],
                                                array.parent_offset + each * sizeof(int));
            }
        }
    }
    return is_whole ? std::optional(std::move(copy)) : std::nullopt;
}

MutableBytes ParcelCopy::keep(Memory& memory, binder_uintptr_t& address, size_t size) {
    Buffer& buffer = buffers_.emplace_back(memory, size);
    buffer.set_secret(transaction_.flags & TF_CLEAR_BUF);
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    copy_bytes({reinterpret_cast<const uint8_t*>(address), size}, buffer.bytes().data());
    address = reinterpret_cast<uintptr_t>(buffer.bytes().data());
    return buffer.bytes();
}

bool ParcelCopy::keep_descriptor(MutableBytes bytes, size_t offset) {
    const auto [entry, is_new] = fds_.try_emplace(load<int>(bytes, offset));
    if (is_new) {
        entry->second = UniqueFd(fcntl(entry->first, F_DUPFD_CLOEXEC, 0));
    }
    store(bytes, offset, entry->second.get());
    return static_cast<bool>(entry->second);
}

size_t ParcelCopy::size() const {
    size_t total = 0;
    for (const Buffer& buffer : buffers_) {
        total += buffer.size();
    }
    return total;
}

std::vector<UniqueFd> ParcelCopy::take_descriptors() {
    std::vector<UniqueFd> fds;
    for (auto& [number, fd] : std::exchange(fds_, {})) {
        fds.push_back(std::move(fd));
    }
    return fds;
}

}  // namespace netbinder::stock
