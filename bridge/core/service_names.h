// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <string>

namespace netbinder {

// The names that one end of a session offers, by the process that has them. It is for the log.
class ServiceNames {
public:
    void add(std::string_view name, uint32_t owner);
    void remove(std::string_view name);

    // Such as "audio" or "audio, camera, drm and others". Empty if the process has none.
    std::string of(uint32_t owner) const;

private:
    std::map<std::string, uint32_t, std::less<>> owners_;
    std::set<std::pair<uint32_t, std::string_view>> by_owner_;
};

}  // namespace netbinder
