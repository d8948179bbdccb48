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

// Gives the end of the copy. GCC 12's std::ranges::copy() would go byte by byte.
inline uint8_t* copy_bytes(Bytes from, uint8_t* to) {
    return std::copy_n(from.data(), from.size(), to);
}

}  // namespace netbinder
