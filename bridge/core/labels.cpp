// SPDX-License-Identifier: Apache-2.0
#include "core/labels.h"

namespace netbinder {

Label Labels::add(std::string_view name, bool is_ours) {
    auto found = numbers_.find(name);
    if (found == numbers_.end()) {
        if (counts_[is_ours] == kMostOfEachEnd) {
            return {};
        }
        ++counts_[is_ours];
        found = numbers_.emplace(name, names_.size()).first;
        names_.push_back(&found->first);
    }
    return {found->second, true};
}

}  // namespace netbinder
