// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "base/result.h"

namespace netbinder {

// Gives up every capability but CAP_SETUID, which each new link needs, and any way to get one back.
// Capabilities belong to a thread, so this must come before there is a second one.
Result<void> drop_privileges();

}  // namespace netbinder
