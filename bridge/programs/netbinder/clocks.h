// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <optional>

#include "control/reports.h"

// Brings the recordings of several machines to one clock, by the calls that they have in common.
namespace netbinder::cli {

// One call, as its caller's bridge and its service's have seen it.
struct Crossing {
    size_t from;  // positions among the recordings
    size_t to;
    const CallRecord* call;
    const CallRecord* execution;
};

std::vector<Crossing> find_crossings(const std::vector<Recording>& recordings);

// Turns the times of one machine into those of the first.
struct ClockFit {
    int64_t origin_ns = 0;  // on that machine
    int64_t offset_ns = 0;
    double drift = 0;  // from the origin on
    // How far off it may be. Nothing if only the wall clocks tell, or only oneway calls.
    std::optional<int64_t> error_ns = 0;

    int64_t operator()(int64_t ns) const;
};

// A call starts on its service's machine after it has left the caller's, and likewise its reply.
// Each such fact bounds the clocks' difference, and the fit is the middle of what all leave open.
std::vector<ClockFit> fit_clocks(const std::vector<Recording>& recordings,
                                 const std::vector<Crossing>& crossings);

// When a call or its reply went into the link.
inline int64_t left_at(const CallRecord& record) {
    return record.sent_ns != 0         ? record.sent_ns
           : record.direction == "out" ? record.began_ns
                                       : record.ended_ns;
}

}  // namespace netbinder::cli
