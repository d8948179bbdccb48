// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "base/features.h"
#include "wire/frames.h"

namespace netbinder::wire {

constexpr Feature kGoodbye{uint64_t{1} << NETBINDER__WIRE__FEATURE__FEATURE_GOODBYE, "goodbye",
                           "when one end ends the link, the other is not told why"};
constexpr Feature kDropped{uint64_t{1} << NETBINDER__WIRE__FEATURE__FEATURE_DROPPED, "dropped",
                           "a oneway call that cannot be delivered kills its target for this link"};
constexpr Feature kShares{uint64_t{1} << NETBINDER__WIRE__FEATURE__FEATURE_SHARES, "shares",
                          "one process can use up the link's calls, objects and descriptors"};
constexpr Feature kLive{uint64_t{1} << NETBINDER__WIRE__FEATURE__FEATURE_LIVE, "live",
                        "shared memory is a snapshot, an eventfd works one way, and a file's "
                        "offset is not shared"};
constexpr Feature kResume{uint64_t{1} << NETBINDER__WIRE__FEATURE__FEATURE_RESUME, "resume",
                          "the link ends with its connection"};
constexpr Feature kLimits{uint64_t{1} << NETBINDER__WIRE__FEATURE__FEATURE_LIMITS, "limits",
                          "the peer hears of a changed limit only on its next link"};
constexpr Feature kCallers{uint64_t{1} << NETBINDER__WIRE__FEATURE__FEATURE_CALLERS, "callers",
                           "a remote caller has pid 0, and its priority does not cross"};
constexpr Feature kFreezing{uint64_t{1} << NETBINDER__WIRE__FEATURE__FEATURE_FREEZING, "freezing",
                            "nobody is told that a remote process is frozen"};
constexpr Feature kLazy{uint64_t{1} << NETBINDER__WIRE__FEATURE__FEATURE_LAZY, "lazy",
                        "a lazy service runs for as long as it is imported"};
constexpr Feature kWindows{uint64_t{1} << NETBINDER__WIRE__FEATURE__FEATURE_WINDOWS, "windows",
                           "streams and files are slow over a long round trip"};

// What our Hello names.
constexpr Feature kFeatures[] = {kGoodbye, kDropped, kShares,   kLive, kResume,
                                 kLimits,  kCallers, kFreezing, kLazy, kWindows};

}  // namespace netbinder::wire
