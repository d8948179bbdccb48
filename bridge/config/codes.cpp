// SPDX-License-Identifier: Apache-2.0
#include "config/codes.h"

#include "base/errors.h"
#include "base/text.h"
#include "config/name_set.h"
#include "config/renames.h"
#include "libbinder/constants.h"

namespace netbinder {
namespace {

std::optional<CodeRules::Range> parse_range(std::string_view text) {
    const size_t dash = text.find('-');
    const auto first = parse_code(text.substr(0, dash));
    const auto last = dash == text.npos ? first : parse_code(text.substr(dash + 1));
    return first && last && *first <= *last ? std::optional(CodeRules::Range{*first, *last})
                                            : std::nullopt;
}

void add_once(std::vector<std::string>& list, const std::string& item) {
    if (std::ranges::count(list, item) == 0) {
        list.push_back(item);
    }
}

}  // namespace

std::optional<uint32_t> parse_code(std::string_view text) {
    const std::string word = to_lower(text);
    if (word == "dump" || word == "shellcommand") {
        return word == "dump" ? kDumpTransaction : kShellCommandTransaction;
    }
    return word.starts_with("0x") ? parse_number<uint32_t>(text.substr(2), 16)
                                  : parse_number<uint32_t>(text);
}

Result<void> Codes::allow(const std::vector<std::string>& items) {
    if (items.size() < 2 || parse_range(items[0])) {
        return error("expected a service's name and its codes, such as 'power 1 4-6 dump'");
    }
    if (const NameSet::Entry name(items[0]); name.excludes || !can_be_shared(name.pattern)) {
        return error("'{}' is not the name of a shared service; write one name, with no pattern",
                     items[0]);
    }
    for (const std::string& item : std::span(items).subspan(1)) {
        if (!parse_range(item)) {
            return error("'{}' is not a code, a range such as 4-6, 'dump' or 'shellCommand'", item);
        }
        add_once(allowed_[items[0]], item);
    }
    return {};
}

Result<void> Codes::deny(const std::vector<std::string>& items) {
    for (const std::string& item : items) {
        if (!parse_code(item)) {
            return error(
                "'{}' is not one code, 'dump' or 'shellCommand'; only allow-codes takes ranges",
                item);
        }
        add_once(denied_, item);
    }
    return {};
}

CodeRules Codes::on_device(std::string_view device) const {
    CodeRules rules;
    for (const std::string& item : denied_) {
        rules.denied.insert(parse_code(item).value());
    }
    if (rules.denied.contains(kDumpTransaction)) {
        rules.denied.insert(kHidlDebugTransaction);
    }
    for (const auto& [text, items] : allowed_) {
        const NameSet::Entry name(text);
        if (name.device && name.device != device) {
            continue;
        }
        // libbinder asks these of any object, and answers them without the service.
        auto& ranges = rules.allowed[name.pattern];
        ranges.push_back({kPingTransaction, kPingTransaction});
        ranges.push_back({kInterfaceTransaction, kInterfaceTransaction});
        for (const std::string& item : items) {
            ranges.push_back(parse_range(item).value());
        }
    }
    return rules;
}

}  // namespace netbinder
