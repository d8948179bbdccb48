// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <cstdint>
#include <map>
#include <string>

#include "base/result.h"

namespace netbinder::cli {

// The names of methods, by their interfaces and codes, as AIDL files give them.
class Methods {
public:
    // A file, or a folder with *.aidl anywhere in it.
    Result<void> read(const std::string& path);
    Result<void> parse(std::string_view source);

    bool empty() const { return interfaces_.empty(); }
    // Empty if it is not known.
    std::string name(const std::string& interface, uint32_t code) const;

private:
    std::map<std::string, std::map<uint32_t, std::string>> interfaces_;
};

}  // namespace netbinder::cli
