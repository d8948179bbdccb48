// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <optional>
#include <string>

#include "base/bytes.h"

namespace netbinder {

std::string to_base64(Bytes bytes);

// Blanks and line ends are passed over.
std::optional<std::string> from_base64(std::string_view text);

}  // namespace netbinder
