// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "config/config.h"

namespace netbinder {

// Starts netbinder-servicemanager, which outlives the bridge, if a device is to have it and has no
// servicemanager yet. An init system will usually have done that.
Result<void> start_servicemanager(const Config& config);

}  // namespace netbinder
