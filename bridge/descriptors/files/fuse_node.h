// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <fmt/core.h>

#include <optional>

#include "base/text.h"

namespace netbinder {

// All that it takes to look a file up and open it. It is spelt out in the file's name and its
// inode number, so the FUSE thread needs no table.
struct FuseNode {
    static constexpr uint64_t kReadable = 1;
    static constexpr uint64_t kWritable = 2;
    static constexpr uint64_t kDirect = 4;  // reads and writes bypass the page cache
    static constexpr uint64_t kSerialStep = 8;

    std::string name() const { return fmt::format("{}{}-{}", kPrefix, id, size); }

    static std::optional<FuseNode> parse(std::string_view name) {
        if (!name.starts_with(kPrefix)) {
            return std::nullopt;
        }
        name.remove_prefix(kPrefix.size());
        const size_t dash = name.find('-');
        const auto id = parse_number<uint64_t>(name.substr(0, dash));
        const auto size = parse_number<uint64_t>(name.substr(dash + 1));
        if (dash == std::string_view::npos || !id || !size) {
            return std::nullopt;
        }
        return FuseNode{*id, *size};
    }

    uint64_t id = 0;
    uint64_t size = 0;

private:
    static constexpr std::string_view kPrefix = "netbinder-";
};

}  // namespace netbinder
