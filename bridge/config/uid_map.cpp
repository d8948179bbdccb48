// SPDX-License-Identifier: Apache-2.0
#include "config/uid_map.h"

#include <fmt/core.h>

#include "base/text.h"

namespace netbinder {
namespace {

constexpr uint32_t kLastUid = UINT32_MAX - 1;  // (uid_t)-1 is nobody's uid

std::optional<uint32_t> parse_uid(std::string_view text) {
    const auto uid = parse_number<uint32_t>(text);
    return uid && *uid <= kLastUid ? uid : std::nullopt;
}

}  // namespace

Result<UidMap> UidMap::parse(const std::vector<std::string>& words) {
    UidMap uids;
    if (words.size() == 1) {
        const std::string word = to_lower(words[0]);
        if (word == "same") {
            uids.ranges_.push_back({0, kLastUid, 0});
            return uids;
        }
        if (const auto uid = word == "nobody" ? platform().nobody : parse_uid(word)) {
            uids.otherwise_ = *uid;
            return uids;
        }
    }
    for (const std::string& word : words) {
        const auto range = parse_range(word);
        if (!range) {
            return range.error();
        }
        for (const Range& other : uids.ranges_) {
            if (range->first <= other.last && other.first <= range->last) {
                return Error{fmt::format("'{}' overlaps {}-{}", word, other.first, other.last)};
            }
        }
        uids.ranges_.push_back(*range);
    }
    return uids;
}

Result<UidMap::Range> UidMap::parse_range(std::string_view word) {
    const size_t colon = word.find(':');
    const std::string_view from = word.substr(0, colon);
    const size_t dash = from.find('-');
    const auto first = parse_uid(from.substr(0, dash));
    const auto last = dash == from.npos ? first : parse_uid(from.substr(dash + 1));
    const auto target = parse_uid(colon == word.npos ? "" : word.substr(colon + 1));
    if (!first || !last || !target) {
        return Error{fmt::format(
            "cannot use '{}'; write nobody, same, one number, or ranges like 10000-19999:110000",
            word)};
    }
    if (*first > *last) {
        return Error{fmt::format("'{}' ends before it starts", word)};
    }
    if (*last - *first > kLastUid - *target) {
        return Error{fmt::format("'{}' maps past the last uid, {}", word, kLastUid)};
    }
    return Range{*first, *last, *target};
}

uint32_t UidMap::map(uint32_t remote_uid) const {
    for (const Range& range : ranges_) {
        if (remote_uid >= range.first && remote_uid <= range.last) {
            return range.target + (remote_uid - range.first);
        }
    }
    return otherwise_;
}

std::string UidMap::to_string() const {
    if (ranges_.empty()) {
        return otherwise_ == platform().nobody ? "nobody" : std::to_string(otherwise_);
    }
    if (ranges_[0] == Range{0, kLastUid, 0}) {
        return "same";
    }
    std::string text;
    for (const Range& range : ranges_) {
        text += fmt::format(" {}-{}:{}", range.first, range.last, range.target);
    }
    return text.substr(1);
}

}  // namespace netbinder
