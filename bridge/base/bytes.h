// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <span>
#include <string_view>

namespace netbinder {

using Bytes = std::span<const uint8_t>;
using MutableBytes = std::span<uint8_t>;

inline Bytes to_bytes(std::string_view text) {
    return {reinterpret_cast<const uint8_t*>(text.data()), text.size()};
}

inline std::string_view to_text(Bytes bytes) {
    return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

// For more than a step, glibc may choose "rep movsb", which an emulator runs byte by byte.
inline void copy_bytes(Bytes from, uint8_t* to) {
    constexpr size_t kStep = 2048;
    for (size_t done = 0; done < from.size(); done += kStep) {
        size_t size = std::min(kStep, from.size() - done);
        asm("" : "+r"(size));  // so would the compiler, if it knew the bound
        std::memcpy(to + done, from.data() + done, size);
    }
}

}  // namespace netbinder
