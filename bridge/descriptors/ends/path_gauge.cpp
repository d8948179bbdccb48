// SPDX-License-Identifier: Apache-2.0
#include "descriptors/ends/path_gauge.h"

#include <algorithm>

namespace netbinder {

void PathGauge::on_round_trip(Clock::duration time) {
    shortest_ = std::max(std::min(shortest_.value_or(time), time), Clock::duration(1));
}

void PathGauge::on_used(uint64_t bytes, Clock::time_point now) {
    if (!since_) {
        since_ = now;
    } else if (shortest_ && now - *since_ >= *shortest_) {
        const auto in_a_trip = static_cast<uint64_t>(std::chrono::duration<double>(*shortest_) /
                                                     (now - *since_) * static_cast<double>(used_));
        if (in_a_trip > most_in_a_trip_) {
            const uint64_t rise = most_in_a_trip_ > 0 ? in_a_trip - most_in_a_trip_ : 0;
            wanted_ = std::max(wanted_, 2 * (in_a_trip + 2 * rise));
            most_in_a_trip_ = in_a_trip;
        }
        since_ = now;
        used_ = 0;
    }
    used_ += bytes;
}

}  // namespace netbinder
