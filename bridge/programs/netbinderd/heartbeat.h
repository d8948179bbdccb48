// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <optional>

#include "io/timer.h"
#include "net/connection.h"
#include "wire/outbox.h"

namespace netbinder {

// Pings a peer, measures the round trip, and closes a connection that has gone silent.
class Heartbeat {
public:
    // `timeout` is read at each beat.
    Heartbeat(Loop& loop, const std::chrono::seconds& timeout, Connection& connection,
              Outbox& outbox);

    void on_ping(const wire::Ping& ping);

    std::optional<std::chrono::microseconds> round_trip() const { return round_trip_; }

private:
    void beat();
    void send(uint64_t token, bool answer);

    const std::chrono::seconds& timeout_;
    Connection& connection_;
    Outbox& outbox_;
    Timer timer_;
    uint64_t bytes_received_ = 0;  // at the last beat
    uint64_t bytes_sent_ = 0;
    int silent_beats_ = 0;
    int beats_unasked_ = 0;
    uint64_t token_ = 0;
    std::optional<Timer::Clock::time_point> asked_at_;  // while an answer is due
    std::optional<std::chrono::microseconds> round_trip_;
};

}  // namespace netbinder
