// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <linux/netbinder.h>

#include "base/features.h"

namespace netbinder {

constexpr Feature kSenderPid{
    NETBINDER_F_SENDER_PID, "sender-pid",
    "the processes of one user have one share of a link, and the log cannot name them"};

// What the bridge asks the kernel for.
constexpr Feature kRingFeatures[] = {kSenderPid};

// Those of them that the loaded netbinder.ko has. Each attachment gets the same.
Features kernel_features();

}  // namespace netbinder
