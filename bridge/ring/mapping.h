// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <sys/mman.h>

#include <utility>

#include "base/bytes.h"

namespace netbinder {

// Owns a memory mapping. It is empty if mmap failed, and errno then says why.
class Mapping {
public:
    Mapping() = default;
    Mapping(int fd, size_t size, int protection, int flags) {
        void* start = mmap(nullptr, size, protection, flags, fd, 0);
        if (start != MAP_FAILED) {
            bytes_ = {static_cast<uint8_t*>(start), size};
        }
    }
    Mapping(Mapping&& other) noexcept : bytes_(std::exchange(other.bytes_, {})) {}
    Mapping& operator=(Mapping&& other) noexcept {
        std::swap(bytes_, other.bytes_);
        return *this;
    }
    ~Mapping() {
        if (*this) {
            munmap(bytes_.data(), bytes_.size());
        }
    }

    explicit operator bool() const { return !bytes_.empty(); }
    MutableBytes bytes() const { return bytes_; }

private:
    MutableBytes bytes_;
};

}  // namespace netbinder
