// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <algorithm>
#include <chrono>

namespace netbinder {

// The wait before another attempt, which doubles with each one that fails. It has no clock.
class Backoff {
public:
    using Duration = std::chrono::milliseconds;

    constexpr Backoff(Duration first, Duration longest) : first_(first), longest_(longest) {}

    // Counts a failure, and gives the wait that follows it.
    Duration next() { return last_ = std::min(std::max(last_ * 2, first_), longest_); }
    // What next() gave last, or 0 if nothing has failed since the last reset().
    Duration last() const { return last_; }
    void reset() { last_ = {}; }

private:
    Duration first_;
    Duration longest_;
    Duration last_{};
};

}  // namespace netbinder
