// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "base/platform.h"
#include "base/result.h"

namespace netbinder {

// Which local uid a peer's caller gets. By default, every caller is nobody.
class UidMap {
public:
    // One of "nobody", "same" and a number, or any number of FIRST[-LAST]:TARGET.
    static Result<UidMap> parse(const std::vector<std::string>& words);

    uint32_t map(uint32_t remote_uid) const;

    // In the form that parse() reads.
    std::string to_string() const;
    bool operator==(const UidMap&) const = default;

private:
    struct Range {
        uint32_t first;
        uint32_t last;
        uint32_t target;
        bool operator==(const Range&) const = default;
    };

    static Result<Range> parse_range(std::string_view word);

    std::vector<Range> ranges_;
    uint32_t otherwise_ = platform().nobody;
};

}  // namespace netbinder
