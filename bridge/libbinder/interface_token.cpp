// SPDX-License-Identifier: Apache-2.0
#include "libbinder/interface_token.h"

#include <algorithm>

#include "libbinder/constants.h"

namespace netbinder {
namespace {

constexpr size_t kMaxLength = 255;
constexpr size_t kWord = sizeof(uint32_t);
// libbinder sets one bit in each token's strict-mode word. It moved in Android 10.
constexpr uint32_t kGather = 1U << 31;
constexpr uint32_t kOldGather = 1U << 22;
constexpr uint32_t kNoWorkSource = 0xffffffff;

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
    std::string name(length, '\0');
    char* const letters = name.data();
    for (size_t i = 0; i < length && unit(i) < 0x80; ++i) {
        letters[i] = static_cast<char>(unit(i));
    }
    if (unit(length) != 0 || !is_name(name)) {
        return {};
    }
    return name;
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

ParcelWriter write_interface_token(const TokenLayout& layout, std::string_view interface) {
    ParcelWriter parcel;
    parcel.int32(kGather);
    if (layout.has_work_source) {
        parcel.int32(kNoWorkSource);
    }
    if (layout.marker) {
        parcel.int32(*layout.marker);
    }
    parcel.string16(interface);
    return parcel;
}

// The name follows one, two or three words.
std::optional<TokenLayout> take_interface_token(ParcelReader& reader, std::string_view interface) {
    ParcelReader header = reader;
    for (int words = 1; words <= 3; ++words) {
        const auto word = header.int32();
        ParcelReader rest = header;
        if (word && rest.string16() == interface) {
            reader = rest;
            return TokenLayout{words >= 2, words == 3 ? word : std::nullopt};
        }
    }
    return std::nullopt;
}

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
