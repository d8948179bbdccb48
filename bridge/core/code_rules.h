// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <algorithm>
#include <cstdint>
#include <map>
#include <set>
#include <string>
#include <vector>

namespace netbinder {

// Which transaction codes a peer may use on one binder device.
struct CodeRules {
    struct Range {
        uint32_t first;
        uint32_t last;

        bool operator==(const Range&) const = default;
    };

    std::set<uint32_t> denied;  // on every object
    // By a service's name. One that is not here takes all codes.
    std::map<std::string, std::vector<Range>, std::less<>> allowed;

    bool allows(std::string_view name, uint32_t code) const {
        const auto found = allowed.find(name);
        return found == allowed.end() ||
               std::ranges::any_of(found->second, [code](const Range& range) {
                   return code >= range.first && code <= range.last;
               });
    }

    bool operator==(const CodeRules&) const = default;
};

}  // namespace netbinder
