// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <algorithm>
#include <chrono>

namespace netbinder {

// Judges a link's stalls, so that neither a slow channel nor a path that carries only small packets
// has it reconnect for ever. It has no I/O and no clock.
class Vigil {
public:
    using Clock = std::chrono::steady_clock;

    // The silence that makes a stall. It doubles while connections bring nothing. Stalls that prove
    // false double it only once, since a network that drops out now and then looks the same.
    Clock::duration patience(Clock::duration round_trip, Clock::time_point now) const {
        const unsigned alarms = now - last_false_alarm_ < kMemory ? std::min(false_alarms_, 2U) : 0;
        const unsigned doublings = std::clamp(std::max(alarms, fruitless_), 1U, 4U) - 1;
        return kLeastPatience * (1U << doublings) + std::min(round_trip, kMostSlack);
    }

    // A stalled connection has turned out to work.
    void on_false_alarm(Clock::time_point now) {
        false_alarms_ = now - last_false_alarm_ < kMemory ? false_alarms_ + 1 : 1;
        last_false_alarm_ = now;
    }

    void on_connection() { ++fruitless_; }
    // The peer has acknowledged more, or has nothing to acknowledge.
    void on_progress() { fruitless_ = stuck_beats_ = 0; }

    // False once connection after connection has brought nothing for a timeout's beats.
    bool beat(unsigned beats_in_timeout) {
        return fruitless_ < 2 || ++stuck_beats_ <= beats_in_timeout;
    }

    static constexpr std::chrono::seconds kLeastPatience{2};

private:
    static constexpr std::chrono::minutes kMemory{1};
    static constexpr Clock::duration kMostSlack = std::chrono::seconds(10);

    unsigned false_alarms_ = 0;
    Clock::time_point last_false_alarm_;
    unsigned fruitless_ = 0;  // connections since the last progress
    unsigned stuck_beats_ = 0;
};

}  // namespace netbinder
