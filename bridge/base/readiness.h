// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "base/result.h"

namespace netbinder {

// Tells the init system that started this program, if it has set NOTIFY_SOCKET, as
// sd_notify(3) does.
Result<void> announce_readiness();

}  // namespace netbinder
