// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/result.h"

namespace netbinder {

// Service names and patterns, in which '*' stands for any run of characters. One that starts with
// "DEVICE:" is for that binder device alone. One with '!' is an exclusion, which beats all others.
class NameSet {
public:
    // An entry as it is written, taken apart.
    struct Entry {
        explicit Entry(std::string_view text);

        std::optional<std::string> device;
        bool excludes = false;
        std::string pattern;

        std::string text() const;
    };

    Result<void> add(std::string_view entry);

    // Those that apply to one device, without its name. The queries below are for such a set.
    NameSet on_device(std::string_view device) const;

    // True if it grants all that `other` does.
    bool covers(const NameSet& other) const;

    bool matches(std::string_view name) const;
    // The entry that decides whether it matches, if any does: an exclusion, else the name itself,
    // else the first pattern.
    std::optional<std::string> decisive(std::string_view name) const;

    // True if `name` is listed as it is, not just matched by a pattern, and is not excluded.
    bool names_exactly(std::string_view name) const;

    // With their devices and marks.
    const std::vector<std::string>& patterns() const { return patterns_; }
    bool empty() const { return patterns_.empty(); }
    bool operator==(const NameSet&) const = default;

private:
    bool has(std::string_view entry) const;

    std::vector<std::string> patterns_;
};

// The entries of one `export` or `import`. An exclusion with a space before its name is one entry.
std::vector<std::string> split_names(std::string_view value);

}  // namespace netbinder
