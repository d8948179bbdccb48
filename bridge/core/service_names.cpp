// SPDX-License-Identifier: Apache-2.0
#include "core/service_names.h"

namespace netbinder {
namespace {

constexpr size_t kMostNames = 4096;
constexpr size_t kMostListed = 3;

}  // namespace

void ServiceNames::add(std::string_view name, uint32_t owner) {
    remove(name);
    if (owners_.size() < kMostNames) {
        by_owner_.emplace(owner, owners_.emplace(name, owner).first->first);
    }
}

void ServiceNames::remove(std::string_view name) {
    if (const auto found = owners_.find(name); found != owners_.end()) {
        by_owner_.erase({found->second, name});
        owners_.erase(found);
    }
}

std::string ServiceNames::of(uint32_t owner) const {
    std::string list;
    size_t count = 0;
    for (auto each = by_owner_.lower_bound({owner, ""});
         each != by_owner_.end() && each->first == owner; ++each) {
        if (++count > kMostListed) {
            return list + " and others";
        }
        list.append(count > 1 ? ", " : "").append(each->second);
    }
    return list;
}

}  // namespace netbinder
