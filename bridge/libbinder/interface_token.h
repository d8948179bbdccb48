// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <string>

#include "base/bytes.h"

namespace netbinder {

// The name in the token that libbinder or libhwbinder puts at the start of a call's data. It is
// empty unless all of the token is well formed, so that an argument is not taken for a name.
std::string read_interface_token(Bytes data);

}  // namespace netbinder
