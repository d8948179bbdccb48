// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <map>
#include <string>
#include <vector>

#include "core/call_note.h"

namespace netbinder {

// Numbers the names of one session's services. A name stays, since objects outlive it.
class Labels {
public:
    static constexpr size_t kMostOfEachEnd = 4096;

    // Past the limit, the service is not known.
    Label add(std::string_view name, bool is_ours);
    // Empty if it is not known.
    const std::string& name(Label label) const { return *names_[label.service]; }

private:
    std::map<std::string, uint16_t, std::less<>> numbers_{{"", 0}};
    std::vector<const std::string*> names_{&numbers_.begin()->first};
    size_t counts_[2]{};  // by is_ours
};

}  // namespace netbinder
