// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "programs/netbinder/clocks.h"

namespace netbinder::cli {

// A trace keeps its recordings under this key, so that it can be merged with others.
constexpr const char* kRecordingsKey = "netbinder";

// In the JSON form of trace events, which Perfetto opens. Each machine is a process there.
std::string to_trace(const std::vector<Recording>& recordings,
                     const std::vector<Crossing>& crossings, const std::vector<ClockFit>& fits);

}  // namespace netbinder::cli
