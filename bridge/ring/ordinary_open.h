// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <string>

#include "base/fd.h"
#include "base/result.h"
#include "ring/mapping.h"

namespace netbinder {

// A binder device as any process opens it, with no rings. Its reads do not wait.
struct OrdinaryOpen {
    static Result<OrdinaryOpen> make(const std::string& path, size_t mapping_size);

    UniqueFd fd;
    Mapping mapping;
};

}  // namespace netbinder
