// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <liburing.h>

#include <chrono>

#include "base/fd.h"

namespace netbinder {

// Waits for a ring's completions. Linux counts a wait in io_uring as iowait, which alarms operators
// and keeps the processor from its deeper sleep, unless it is new enough to be told otherwise. On
// an older one, the wait is in the ring only while the loop is busy, and else on an eventfd. That
// costs two more system calls.
class Sleeper {
public:
    // The loop is busy once this many waits in a row have been shorter than kLull.
    static constexpr unsigned kBusyWaits = 16;
    static constexpr std::chrono::milliseconds kLull{50};

    static constexpr unsigned kHasNoIowait = 1U << 17;  // IORING_FEAT_NO_IOWAIT

    explicit Sleeper(io_uring& ring);

    // As io_uring_submit_and_wait() for one completion, but it may return with none.
    int submit_and_wait();

    // Whether the next wait counts as iowait.
    bool is_in_iowait() const { return !is_exempt_ && (!news_ || short_waits_ >= kBusyWaits); }

private:
    int wait_exempt();
    int wait_in_ring();
    int wait_outside();

    io_uring& ring_;
    const bool is_exempt_;
    const bool is_registered_;
    UniqueFd news_;
    unsigned short_waits_ = 0;
};

}  // namespace netbinder
