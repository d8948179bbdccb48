// SPDX-License-Identifier: Apache-2.0
#include "base/text.h"

#include <fmt/core.h>

#include <algorithm>
#include <cassert>
#include <numeric>
#include <set>
#include <tuple>

namespace netbinder {
namespace {

struct Character {
    char32_t code = 0;
    size_t size = 0;  // 0 if the bytes are invalid
};

bool is_scalar(char32_t code) {
    return code < 0xd800 || (code > 0xdfff && code <= 0x10ffff);
}

Character first_utf8(std::string_view text) {
    const auto lead = static_cast<unsigned char>(text[0]);
    if (lead < 0x80) {
        return {lead, 1};
    }
    const size_t size = lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : 2;
    if (lead < 0xc0 || lead > 0xf4 || text.size() < size) {
        return {};
    }
    char32_t code = lead & (0x7f >> size);
    for (size_t i = 1; i < size; ++i) {
        if ((text[i] & 0xc0) != 0x80) {
            return {};
        }
        code = code << 6 | (text[i] & 0x3f);
    }
    constexpr char32_t kSmallest[] = {0, 0, 0x80, 0x800, 0x10000};
    return code >= kSmallest[size] && is_scalar(code) ? Character{code, size} : Character{};
}

Character first_utf16(std::string_view text, bool big_endian) {
    const auto unit = [&](size_t at) -> char32_t {
        return static_cast<unsigned char>(text[at + !big_endian]) << 8 |
               static_cast<unsigned char>(text[at + big_endian]);
    };
    if (text.size() >= 2 && is_scalar(unit(0))) {
        return {unit(0), 2};
    }
    if (text.size() >= 4 && unit(0) >> 10 == 0x36 && unit(2) >> 10 == 0x37) {
        return {0x10000 + ((unit(0) & 0x3ff) << 10 | (unit(2) & 0x3ff)), 4};
    }
    return {};
}

void append_utf8(char*& end, char32_t code) {
    const int tail = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
    constexpr unsigned kLead[] = {0, 0xc0, 0xe0, 0xf0};
    *end++ = static_cast<char>(kLead[tail] | code >> (6 * tail));
    for (int i = tail - 1; i >= 0; --i) {
        *end++ = static_cast<char>(0x80 | (code >> (6 * i) & 0x3f));
    }
}

bool is_control(char32_t code) {
    return code < 0x20 || (code >= 0x7f && code < 0xa0) || (code >= 0x2028 && code <= 0x202e) ||
           (code >= 0x2066 && code <= 0x2069);
}

bool is_odd_space(char32_t code) {
    return code == 0xa0 || (code >= 0x2000 && code <= 0x200b) || code == 0x202f || code == 0x3000 ||
           code == 0xfeff;
}

}  // namespace

std::string escape(std::string_view text) {
    std::string escaped;
    while (!text.empty()) {
        const Character first = first_utf8(text);
        if (first.size == 0 || is_control(first.code)) {
            escaped += fmt::format("\\x{:02x}", static_cast<unsigned char>(text[0]));
            text.remove_prefix(1);
        } else {
            escaped += text.substr(0, first.size);
            text.remove_prefix(first.size);
        }
    }
    return escaped;
}

Result<std::string> decode_text(std::string_view raw) {
    std::string text(raw.size() * kMaxTextGrowth, '\0');
    const auto decoded = decode_text_into(raw, text);
    if (!decoded) {
        return decoded.error();
    }
    text.resize(decoded->size());
    return text;
}

Result<std::string_view> decode_text_into(std::string_view raw, std::span<char> buffer) {
    assert(buffer.size() >= raw.size() * kMaxTextGrowth);
    // Without a mark, UTF-16 shows in the zero byte of the first character, which is ASCII.
    const bool big_endian = raw.starts_with("\xfe\xff") || (raw.size() >= 2 && raw[0] == 0);
    const bool utf16 = big_endian || raw.starts_with("\xff\xfe") || (raw.size() >= 2 && !raw[1]);

    char* end = buffer.data();
    for (char32_t previous = 0; !raw.empty();) {
        Character next = utf16 ? first_utf16(raw, big_endian) : first_utf8(raw);
        if (next.size == 0 && !utf16) {
            // A legacy code page does no harm in a comment. Elsewhere the reader sees U+FFFD.
            next = {0xfffd, 1};
        }
        if (next.size == 0 || next.code == 0) {
            const auto line = std::count(buffer.data(), end, '\n') + 1;
            return Error{fmt::format("line {} is not UTF-8 or UTF-16 text", line)};
        }
        if (next.code == '\r') {
            *end++ = '\n';
        } else if (!(next.code == '\n' && previous == '\r') &&
                   !(next.code == 0xfeff && !previous)) {
            append_utf8(end, is_odd_space(next.code) ? U' ' : next.code);
        }
        previous = next.code;
        raw.remove_prefix(next.size);
    }
    return std::string_view(buffer.data(), end);
}

std::string_view trim(std::string_view text) {
    constexpr std::string_view kSpace = " \t\n\r\f\v";
    text.remove_prefix(std::min(text.find_first_not_of(kSpace), text.size()));
    return text.substr(0, text.find_last_not_of(kSpace) + 1);
}

std::string_view unquote(std::string_view text) {
    constexpr std::pair<std::string_view, std::string_view> kPairs[] = {
        {"\"", "\""}, {"'", "'"}, {"\u201c", "\u201d"}, {"\u2018", "\u2019"}};
    for (const auto& [open, close] : kPairs) {
        if (text.starts_with(open) && text.substr(open.size()).ends_with(close)) {
            const auto inner = text.substr(open.size(), text.size() - open.size() - close.size());
            return inner.find(close) == inner.npos ? inner : text;
        }
    }
    return text;
}

std::string to_lower(std::string_view text) {
    std::string lower(text);
    for (char& c : lower) {
        if (c >= 'A' && c <= 'Z') {
            c += 'a' - 'A';
        }
    }
    return lower;
}

size_t edit_distance(std::string_view a, std::string_view b) {
    std::vector<size_t> row(b.size() + 1);
    std::iota(row.begin(), row.end(), 0);
    for (const char c : a) {
        size_t diagonal = row[0]++;
        for (size_t i = 1; i < row.size(); ++i) {
            const size_t best = std::min({row[i] + 1, row[i - 1] + 1, diagonal + (c != b[i - 1])});
            diagonal = std::exchange(row[i], best);
        }
    }
    return row.back();
}

std::vector<std::string> near_spellings(std::string_view word, std::span<const std::string> known) {
    constexpr size_t kMost = 3;
    constexpr size_t kLeastPart = 4;
    const std::string lower = to_lower(word);
    const size_t far = 2 + lower.size() / 5;
    std::set<std::pair<size_t, std::string>> ranked;
    for (const std::string& each : known) {
        const std::string other = to_lower(each);
        const auto [shorter, longer] =
            lower.size() < other.size() ? std::tie(lower, other) : std::tie(other, lower);
        const size_t distance =
            longer.size() - shorter.size() < far ? edit_distance(lower, other) : far;
        const bool is_part = shorter.size() >= kLeastPart && longer.find(shorter) != longer.npos;
        if (each != word && (distance < far || is_part)) {
            ranked.emplace(std::min(distance, far), each);
        }
    }
    std::vector<std::string> nearest;
    for (auto each = ranked.begin(); each != ranked.end() && nearest.size() < kMost; ++each) {
        nearest.push_back(each->second);
    }
    return nearest;
}

std::string join(std::span<const std::string> words, std::string_view separator) {
    std::string text;
    for (const std::string& word : words) {
        text.append(&word == words.data() ? "" : separator).append(word);
    }
    return text;
}

}  // namespace netbinder
