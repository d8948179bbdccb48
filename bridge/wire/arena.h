// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <protobuf-c/protobuf-c.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <memory_resource>

namespace netbinder {

// Memory for the messages of one frame. Put it on the stack: a usual frame needs no heap.
class Arena {
public:
    Arena() = default;
    Arena(const Arena&) = delete;
    Arena& operator=(const Arena&) = delete;

    template <typename T>
    T* make_array(size_t count) {
        const size_t size = std::max<size_t>(count, 1) * sizeof(T);  // NOLINT(*-sizeof-expression)
        return static_cast<T*>(memory_.allocate(size, alignof(T)));
    }

    template <typename T>
    T* make(const T& value) {
        return new (make_array<T>(1)) T(value);
    }

    // For unpacking. It fails past a limit, since a header can ask for 50 times its size.
    ProtobufCAllocator allocator() {
        return {allocate, [](void*, void*) {}, this};
    }

private:
    static constexpr size_t kUnpackLimit = 64 << 20;

    static void* allocate(void* self, size_t size) {
        auto& arena = *static_cast<Arena*>(self);
        if (size > kUnpackLimit - arena.unpacked_) {
            return nullptr;
        }
        arena.unpacked_ += size;
        return arena.memory_.allocate(std::max<size_t>(size, 1));
    }

    size_t unpacked_ = 0;
    alignas(std::max_align_t) std::array<std::byte, 2048> first_;
    std::pmr::monotonic_buffer_resource memory_{first_.data(), first_.size()};
};

}  // namespace netbinder
