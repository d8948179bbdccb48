// SPDX-License-Identifier: Apache-2.0
#pragma once

// For the examples that measure a delay between two machines.

#include <utils/Timers.h>

#include <cstdio>

#include "example.h"

inline double to_ms(nsecs_t time) {
    return static_cast<double>(time) / 1e6;
}

// How far the server's clock is ahead of ours, to within half of the fastest round trip.
template <typename Server>
nsecs_t clock_offset(const sp<Server>& server) {
    nsecs_t fastest = INT64_MAX;
    nsecs_t offset = 0;
    for (int i = 0; i < 20; i++) {
        int64_t theirs = 0;
        const nsecs_t before = systemTime();
        check(server->getTime(&theirs));
        const nsecs_t took = systemTime() - before;
        if (took < fastest) {
            fastest = took;
            offset = theirs - (before + took / 2);
        }
    }
    std::fprintf(stderr, "the clocks' offset is known to %.2f ms\n", to_ms(fastest / 2));
    return offset;
}
