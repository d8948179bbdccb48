// SPDX-License-Identifier: Apache-2.0
#include "config/name_set.h"

#include <fnmatch.h>

#include <algorithm>

#include "config/ini.h"

namespace netbinder {

NameSet::Entry::Entry(std::string_view text) {
    const auto take_mark = [&] {
        while (text.starts_with('!')) {
            excludes = true;
            text.remove_prefix(1);
        }
    };
    take_mark();
    if (const size_t colon = text.find(':'); colon != text.npos) {
        device = text.substr(0, colon);
        text.remove_prefix(colon + 1);
        take_mark();
    }
    pattern = text;
}

std::string NameSet::Entry::text() const {
    return (excludes ? "!" : "") + (device ? *device + ':' : "") + pattern;
}

Result<void> NameSet::add(std::string_view entry) {
    // Leaves '*' as the only character that is special to fnmatch().
    const auto allowed = [](char c) {
        return c > ' ' && c < 0x7f && !std::strchr("?[]\\\"'=;#", c);
    };
    if (entry.empty() || !std::all_of(entry.begin(), entry.end(), allowed)) {
        return Error{"'" + std::string(entry) +
                     "' is not a service name or a pattern; the only wildcard is '*'"};
    }
    if (std::string text = Entry(entry).text(); !has(text)) {
        patterns_.push_back(std::move(text));
    }
    return {};
}

NameSet NameSet::on_device(std::string_view device) const {
    NameSet result;
    for (const std::string& text : patterns_) {
        if (Entry entry(text); !entry.device || entry.device == device) {
            entry.device.reset();
            result.patterns_.push_back(entry.text());
        }
    }
    return result;
}

bool NameSet::has(std::string_view entry) const {
    return std::ranges::find(patterns_, entry) != patterns_.end();
}

// An exact name grants more than a pattern that matches it, so only equal entries count.
bool NameSet::covers(const NameSet& other) const {
    return std::ranges::all_of(other.patterns_,
                               [&](const auto& each) { return each[0] == '!' || has(each); }) &&
           std::ranges::all_of(patterns_,
                               [&](const auto& each) { return each[0] != '!' || other.has(each); });
}

std::optional<std::string> NameSet::decisive(std::string_view name) const {
    const std::string text(name);
    if (text.find('\0') != text.npos) {
        return std::nullopt;
    }
    const std::string* found = nullptr;
    for (const std::string& entry : patterns_) {
        const bool excludes = entry.starts_with('!');
        if (fnmatch(entry.c_str() + excludes, text.c_str(), 0) != 0) {
            continue;
        }
        if (excludes) {
            return entry;
        }
        found = !found || entry == text ? &entry : found;
    }
    return found ? std::optional(*found) : std::nullopt;
}

bool NameSet::matches(std::string_view name) const {
    const auto entry = decisive(name);
    return entry && !entry->starts_with('!');
}

bool NameSet::names_exactly(std::string_view name) const {
    return name.find('*') == name.npos && has(name) && matches(name);
}

std::vector<std::string> split_names(std::string_view value) {
    std::vector<std::string> entries;
    for (std::string& item : ini::split_list(value)) {
        if (const NameSet::Entry last(entries.empty() ? "" : entries.back());
            last.excludes && last.pattern.empty()) {
            entries.back() += item;
        } else {
            entries.push_back(std::move(item));
        }
    }
    return entries;
}

}  // namespace netbinder
