// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <fmt/core.h>

#include "base/result.h"

namespace netbinder {

template <typename... Args>
Error error(fmt::format_string<Args...> format, Args&&... args) {
    return Error{fmt::vformat(format, fmt::make_format_args(args...))};
}

}  // namespace netbinder
