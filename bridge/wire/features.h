// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "base/features.h"
#include "wire/frames.h"

namespace netbinder::wire {

constexpr Feature kGoodbye{uint64_t{1} << NETBINDER__WIRE__FEATURE__FEATURE_GOODBYE, "goodbye",
                           "when one end ends the link, the other is not told why"};

// What our Hello names.
constexpr Feature kFeatures[] = {kGoodbye};

}  // namespace netbinder::wire
