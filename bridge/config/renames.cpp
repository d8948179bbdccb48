// SPDX-License-Identifier: Apache-2.0
#include "config/renames.h"

#include <algorithm>

#include "base/text.h"

namespace netbinder {
namespace {

constexpr size_t kMaxNameLength = 127;

Error bad_name(const std::string& name) {
    return Error{"'" + name +
                 "' cannot be the name of a shared service; use up to 127 letters, "
                 "digits, '_', '.', '/' and '-', and neither 'manager' nor 'netbinder'"};
}

}  // namespace

bool can_be_shared(std::string_view name) {
    const auto allowed = [](unsigned char c) {
        return std::isalnum(c) || c == '_' || c == '.' || c == '/' || c == '-';
    };
    return !name.empty() && name.size() <= kMaxNameLength && name != "manager" &&
           name != "netbinder" && !name.starts_with(kHubPrefix) &&
           std::all_of(name.begin(), name.end(), allowed);
}

Result<void> Renames::set_prefix(const std::string& prefix) {
    if (!can_be_shared(prefix + "x")) {
        return Error{"'" + prefix +
                     "' cannot begin the name of a service; use up to 126 letters, digits, "
                     "'_', '.', '/' and '-'"};
    }
    prefix_ = prefix;
    return {};
}

Result<void> Renames::add(const std::vector<std::string>& words) {
    for (size_t i = 0; i < words.size(); i += 3) {
        if (words.size() - i < 3 || to_lower(words[i + 1]) != "as") {
            return Error{"expected 'THEIR-NAME as OUR-NAME'"};
        }
        const std::string& theirs = words[i];
        const std::string& ours = words[i + 2];
        if (!can_be_shared(theirs) || !can_be_shared(ours)) {
            return bad_name(can_be_shared(theirs) ? ours : theirs);
        }
        if (is_taken(ours)) {
            return Error{"two services are renamed to " + ours};
        }
        if (!pairs_.emplace(theirs, ours).second) {
            return Error{theirs + " is renamed twice"};
        }
    }
    return {};
}

std::optional<std::string> Renames::local_name(const std::string& theirs) const {
    if (const auto renamed = pairs_.find(theirs); renamed != pairs_.end()) {
        return renamed->second;
    }
    std::string ours = prefix_ + theirs;
    return is_taken(ours) ? std::nullopt : std::optional(std::move(ours));
}

std::string Renames::remote_name(const std::string& ours) const {
    for (const auto& [theirs, renamed] : pairs_) {
        if (renamed == ours) {
            return theirs;
        }
    }
    return ours.starts_with(prefix_) ? ours.substr(prefix_.size()) : ours;
}

bool Renames::is_taken(const std::string& ours) const {
    return std::any_of(pairs_.begin(), pairs_.end(),
                       [&](const auto& pair) { return pair.second == ours; });
}

}  // namespace netbinder
