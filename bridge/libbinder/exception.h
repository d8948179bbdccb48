// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <string_view>

#include "base/bytes.h"

namespace netbinder {

// The kind of exception that an AIDL or HIDL reply holds, as Java names it. It is empty unless the
// whole reply has an exception's form, so that a result is not taken for one.
std::string_view read_exception(Bytes reply);

}  // namespace netbinder
