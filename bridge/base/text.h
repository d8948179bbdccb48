// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <charconv>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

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

// How many characters must be added, dropped or changed to make one of the other.
size_t edit_distance(std::string_view a, std::string_view b);

// Up to three of `known` that `word` may be a misspelling of, or the reverse. The nearest is first.
std::vector<std::string> near_spellings(std::string_view word, std::span<const std::string> known);

std::string join(std::span<const std::string> words, std::string_view separator);

// A number that fills `text` and fits in T.
template <typename T>
std::optional<T> parse_number(std::string_view text, auto... base) {
    T value{};
    const char* end = text.data() + text.size();
    const auto result = std::from_chars(text.data(), end, value, base...);
    if (result.ec != std::errc() || result.ptr != end) {
        return std::nullopt;
    }
    return value;
}

}  // namespace netbinder
