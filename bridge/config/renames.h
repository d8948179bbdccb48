// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "base/result.h"

namespace netbinder {

// Begins the names under which a bridge's own processes find each other on a stock driver.
constexpr std::string_view kHubPrefix = "netbinder-hub-";

// Whether every servicemanager takes this name, and it is not one that stays on its machine.
bool can_be_shared(std::string_view name);

// What a peer's services are called here.
class Renames {
public:
    Result<void> set_prefix(const std::string& prefix);
    // Any number of "THEIRS as OURS", which take no prefix.
    Result<void> add(const std::vector<std::string>& words);

    // Nothing if another service is renamed to the name that this one would get.
    std::optional<std::string> local_name(const std::string& theirs) const;
    // The peer's name for what would have this name here. If nothing would, that name itself.
    std::string remote_name(const std::string& ours) const;

    const std::string& prefix() const { return prefix_; }
    const std::map<std::string, std::string>& pairs() const { return pairs_; }
    bool operator==(const Renames&) const = default;

private:
    bool is_taken(const std::string& ours) const;

    std::string prefix_;
    std::map<std::string, std::string> pairs_;  // ours, by theirs
};

}  // namespace netbinder
