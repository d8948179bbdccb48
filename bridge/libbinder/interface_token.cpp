// SPDX-License-Identifier: Apache-2.0
#include "libbinder/interface_token.h"

#include <algorithm>

#include "core/local_parcel.h"

namespace netbinder {
namespace {

constexpr size_t kMaxLength = 255;
constexpr size_t kWord = sizeof(uint32_t);
// libbinder sets one bit in each token's strict-mode word. It moved in Android 10.
constexpr uint32_t kGather = 1U << 31;
constexpr uint32_t kOldGather = 1U << 22;
constexpr uint32_t kMarkers[] = {B_PACK_CHARS('S', 'Y', 'S', 'T'), B_PACK_CHARS('V', 'N', 'D', 'R'),
                                 B_PACK_CHARS('R', 'E', 'C', 'O'),
                                 B_PACK_CHARS('U', 'N', 'K', 'N')};

bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

bool is_name(std::string_view text) {
    return !text.empty() && !is_digit(text[0]) && std::all_of(text.begin(), text.end(), [](char c) {
        return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || is_digit(c) || c == '.' ||
               c == '_' || c == '$';
    });
}

std::string name_at(Bytes data, size_t offset) {
    if (!fits(offset, kWord, data.size())) {
        return {};
    }
    const size_t length = load<uint32_t>(data, offset);
    offset += kWord;
    if (length > kMaxLength || !fits(offset, (length + 1) * sizeof(char16_t), data.size())) {
        return {};
    }
    const auto unit = [&](size_t i) { return load<char16_t>(data, offset + i * sizeof(char16_t)); };
    std::string name;
    for (size_t i = 0; i < length && unit(i) < 0x80; ++i) {
        name += static_cast<char>(unit(i));
    }
    return name.size() == length && unit(length) == 0 && is_name(name) ? name : "";
}

// Without a marker there is less to go by, so the name must have a package.
std::string qualified_name_at(Bytes data, size_t offset) {
    const std::string name = name_at(data, offset);
    return name.find('.') != name.npos ? name : "";
}

// PACKAGE@MAJOR.MINOR::NAME, as a C string.
std::string hidl_name(Bytes data) {
    const std::string_view start = to_text(data).substr(0, kMaxLength + 1);
    const std::string_view name = start.substr(0, start.find('\0'));
    const size_t at = name.find('@');
    const size_t colons = name.find("::", at);
    const bool valid = name.size() < start.size() && colons != name.npos && colons > at + 1 &&
                       name.find_first_not_of("0123456789.", at + 1) == colons &&
                       is_name(name.substr(0, at)) && is_name(name.substr(colons + 2));
    return valid ? std::string(name) : "";
}

}  // namespace

std::string read_interface_token(Bytes data) {
    if (data.size() < 3 * kWord) {
        return {};
    }
    const auto policy = load<uint32_t>(data, 0);
    if (policy & kGather) {
        const bool marked = std::ranges::count(kMarkers, load<uint32_t>(data, 2 * kWord)) > 0;
        return marked ? name_at(data, 3 * kWord) : qualified_name_at(data, 2 * kWord);
    }
    const std::string name = policy & kOldGather ? qualified_name_at(data, kWord) : "";
    return name.empty() ? hidl_name(data) : name;
}

}  // namespace netbinder
