// SPDX-License-Identifier: Apache-2.0
#include "base/result.h"

#include <fmt/core.h>

namespace netbinder {

Error errno_error(std::string_view what, int code) {
    return {fmt::format("{}: {}", what, std::strerror(code)), Error::kind_of(code)};
}

}  // namespace netbinder
