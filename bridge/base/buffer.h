// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <cstring>
#include <memory_resource>
#include <utility>

#include "base/bytes.h"

namespace netbinder {

using Memory = std::pmr::memory_resource;

// Owned bytes that start out undefined and are aligned to 8.
class Buffer {
public:
    Buffer() = default;
    Buffer(Memory& memory, size_t size) : memory_(&memory) {
        if (size > 0) {
            bytes_ = {static_cast<uint8_t*>(memory.allocate(size, kAlignment)), size};
        }
    }
    // Not owned and not aligned, for a receiver that is known to keep nothing of them.
    static Buffer borrow(Bytes bytes) {
        Buffer buffer;
        buffer.bytes_ = {const_cast<uint8_t*>(bytes.data()), bytes.size()};
        return buffer;
    }
    Buffer(Buffer&& other) noexcept { swap(other); }
    Buffer& operator=(Buffer&& other) noexcept {
        Buffer(std::move(other)).swap(*this);
        return *this;
    }
    ~Buffer() {
        if (bytes_.empty() || !memory_) {
            return;
        }
        if (secret_) {
            explicit_bzero(bytes_.data(), bytes_.size());
        }
        memory_->deallocate(bytes_.data(), bytes_.size(), kAlignment);
    }

    MutableBytes bytes() const { return bytes_; }
    size_t size() const { return bytes_.size(); }

    // A secret buffer is cleared before it is freed.
    void set_secret(bool secret) { secret_ = secret; }
    bool is_secret() const { return secret_; }

private:
    static constexpr size_t kAlignment = 8;

    void swap(Buffer& other) noexcept {
        std::swap(memory_, other.memory_);
        std::swap(bytes_, other.bytes_);
        std::swap(secret_, other.secret_);
    }

    Memory* memory_ = nullptr;
    MutableBytes bytes_;
    bool secret_ = false;
};

// The caller has checked that a T fits at `offset`. Neither needs alignment.
template <typename T>
T load(Bytes bytes, size_t offset) {
    T value;
    std::memcpy(&value, bytes.data() + offset, sizeof(T));
    return value;
}

template <typename T>
void store(MutableBytes bytes, size_t offset, const T& value) {
    std::memcpy(bytes.data() + offset, &value, sizeof(T));
}

// Whether `size` bytes at `offset` lie within `total`. It cannot overflow.
constexpr bool fits(uint64_t offset, uint64_t size, uint64_t total) {
    return offset <= total && size <= total - offset;
}

constexpr uint64_t align8(uint64_t size) {
    return (size + 7) & ~uint64_t{7};
}

}  // namespace netbinder
