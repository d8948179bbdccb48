// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <linux/netbinder.h>

#include "base/features.h"

namespace netbinder {

constexpr Feature kSenderPid{
    NETBINDER_F_SENDER_PID, "sender-pid",
    "the processes of one user have one share of a link, and the log cannot name them"};
constexpr Feature kWrapFiles{NETBINDER_F_WRAP_FILES, "wrap-files",
                             "sending a file of a stalled filesystem can stop the bridge"};
constexpr Feature kEndAtExit{
    NETBINDER_F_END_AT_EXIT, "end-at-exit",
    "if the bridge is killed while a file stalls, its callers wait for that file"};
constexpr Feature kGrants{NETBINDER_F_GRANTS, "grants", "the bridge keeps its uid and CAP_SETUID"};
constexpr Feature kCallers{NETBINDER_F_CALLERS, "callers",
                           "a remote caller has pid 0, and its priority does not cross"};
constexpr Feature kFreezing{NETBINDER_F_FREEZING, "freezing",
                            "nobody is told that a remote process is frozen"};
constexpr Feature kHolders{NETBINDER_F_HOLDERS, "holders",
                           "a peer's lazy service runs for as long as it is imported"};

// What the bridge asks the kernel for.
constexpr Feature kRingFeatures[] = {kSenderPid, kWrapFiles, kEndAtExit, kGrants,
                                     kCallers,   kFreezing,  kHolders};

// Those of them that the loaded netbinder.ko has. Each attachment gets the same.
Features kernel_features();

}  // namespace netbinder
