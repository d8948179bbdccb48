// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "base/result.h"
#include "core/code_rules.h"

namespace netbinder {

// A peer's `allow-codes` and `deny-codes`.
class Codes {
public:
    // Each takes the items of one line. For allow(), the first is NAME or DEVICE:NAME.
    Result<void> allow(const std::vector<std::string>& items);
    Result<void> deny(const std::vector<std::string>& items);

    CodeRules on_device(std::string_view device) const;

    // As they are written; the first by NAME or DEVICE:NAME.
    const std::map<std::string, std::vector<std::string>>& allowed() const { return allowed_; }
    const std::vector<std::string>& denied() const { return denied_; }

private:
    std::map<std::string, std::vector<std::string>> allowed_;
    std::vector<std::string> denied_;
};

// A number, in decimal or with 0x, or "dump" or "shellCommand".
std::optional<uint32_t> parse_code(std::string_view text);

}  // namespace netbinder
