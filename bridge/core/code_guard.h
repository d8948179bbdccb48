// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "core/code_rules.h"
#include "core/exports.h"
#include "core/labels.h"

namespace netbinder {

// Judges the peer's calls by its CodeRules. A rule binds the object, and not its export: the peer
// could release that, and be sent the object again in a reply. So the handle of each object that
// has a rule is held weakly, for as long as it has its name or the peer has it.
class CodeGuard {
public:
    CodeGuard(KernelPort& kernel, const Exports& exports, const Labels& labels)
        : kernel_(kernel), exports_(exports), labels_(labels) {}

    // Each name should then be offered again.
    void set_rules(CodeRules rules) { rules_ = std::move(rules); }

    // The attachment holds `handle` at this point in the command ring.
    void on_offer(std::string_view name, Handle handle);
    void on_withdraw(std::string_view name);

    bool has_rules() const { return !rules_.denied.empty() || !rules_.allowed.empty(); }
    // An object with several names has the rules of all.
    Result<void> check(const Exports::Export& target, uint32_t code) const;

private:
    Result<void> check(std::string_view name, uint32_t code) const;

    KernelPort& kernel_;
    const Exports& exports_;
    const Labels& labels_;
    CodeRules rules_;
    std::map<std::string, Handle, std::less<>> offered_;  // of the names that have rules
    std::map<Handle, std::set<std::string>> names_;       // those, and their earlier objects
};

}  // namespace netbinder
