// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "base/fd.h"
#include "base/result.h"

namespace netbinder::helper {

// All that netbinder-channel does. It returns when the socket for its orders has been closed, and
// its last stream has ended.
Result<void> serve(UniqueFd orders);

}  // namespace netbinder::helper
