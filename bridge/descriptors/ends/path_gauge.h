// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>

namespace netbinder {

// Finds how much must be on its way so that a reader does not wait for the path: twice what it has
// used in one round trip, and more while that is rising. A slow reader or a short path gets little.
class PathGauge {
public:
    using Clock = std::chrono::steady_clock;

    // Only the shortest counts, since the others have met a queue.
    void on_round_trip(Clock::duration time);
    void on_used(uint64_t bytes, Clock::time_point now);

    Clock::duration round_trip() const { return shortest_.value_or(Clock::duration()); }
    // It never falls.
    uint64_t wanted() const { return wanted_; }

private:
    std::optional<Clock::duration> shortest_;
    std::optional<Clock::time_point> since_;
    uint64_t used_ = 0;
    uint64_t most_in_a_trip_ = 0;
    uint64_t wanted_ = 0;
};

}  // namespace netbinder
