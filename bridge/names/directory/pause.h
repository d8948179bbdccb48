// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "base/backoff.h"

namespace netbinder {

// A wait that doubles while its cause keeps coming, and starts afresh after a quiet spell. It
// reads no clock.
class Pause {
public:
    using Time = std::chrono::steady_clock::time_point;

    constexpr Pause(Backoff backoff, Backoff::Duration quiet) : backoff_(backoff), quiet_(quiet) {}

    // A wait that is under way is left as it is.
    void start(Time now) {
        if (now < end_) {
            return;
        }
        if (is_forgotten(now)) {
            backoff_.reset();
        }
        end_ = now + backoff_.next();
    }

    Time end() const { return end_; }
    bool is_forgotten(Time now) const { return now - end_ > quiet_; }

private:
    Backoff backoff_;
    Backoff::Duration quiet_;
    Time end_{};
};

}  // namespace netbinder
