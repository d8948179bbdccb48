// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <charconv>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "base/result.h"

namespace netbinder {

// Makes any bytes safe on a terminal and keeps them on one line: control characters, direction
// overrides and invalid UTF-8 become \xNN.
std::string escape(std::string_view text);

// Turns a text file, as any editor saves it, into UTF-8 with LF line ends and no byte-order mark.
// No-break and zero-width spaces, which come with pasted text, become plain spaces.
Result<std::string> decode_text(std::string_view raw);

// The same, with no copy outside `buffer`, which has kMaxTextGrowth bytes for each of `raw`.
constexpr size_t kMaxTextGrowth = 3;
Result<std::string_view> decode_text_into(std::string_view raw, std::span<char> buffer);

std::string_view trim(std::string_view text);

// Takes one pair of straight or typographic quotes off.
std::string_view unquote(std::string_view text);

std::string to_lower(std::string_view text);

// A decimal number that fills `text` and fits in T.
template <typename T>
std::optional<T> parse_number(std::string_view text) {
    T value{};
    const char* end = text.data() + text.size();
    const auto result = std::from_chars(text.data(), end, value);
    if (result.ec != std::errc() || result.ptr != end) {
        return std::nullopt;
    }
    return value;
}

}  // namespace netbinder
