// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <chrono>
#include <optional>

#include "wire/outbox.h"

namespace netbinder {

// Pings a peer, measures the round trip, and finds that a connection has gone silent.
class Heartbeat {
public:
    using Clock = std::chrono::steady_clock;

    // This many make the timeout of a link that can be resumed.
    static constexpr int kBeatsToResume = 6;

    // A link that can be resumed waits out its whole timeout. Any other has ended by then.
    explicit Heartbeat(Outbox& outbox, bool can_resume = false)
        : outbox_(outbox), can_resume_(can_resume) {}

    // The time between beats.
    Clock::duration interval(std::chrono::seconds timeout) const;

    // Takes the totals of all connections. False if the peer is silent.
    [[nodiscard]] bool beat(uint64_t bytes_received, uint64_t bytes_sent, Clock::time_point now);
    void on_ping(const wire::Ping& ping, Clock::time_point now);

    // The timeout counts from now.
    void end_silence(uint64_t bytes_received);

    // Pings now. Only the answer to this ping counts.
    void ask(Clock::time_point now);
    bool has_question() const { return asked_at_.has_value(); }
    // Its answer would not show the time of a round trip.
    void forget_question() { asked_at_.reset(); }

    std::optional<std::chrono::microseconds> round_trip() const { return round_trip_; }

private:
    void send(uint64_t token, bool answer);

    Outbox& outbox_;
    bool can_resume_;
    uint64_t bytes_received_ = 0;  // at the last beat
    uint64_t bytes_sent_ = 0;
    int silent_beats_ = 0;
    int beats_unasked_ = 0;
    uint64_t token_ = 0;
    std::optional<Clock::time_point> asked_at_;  // while an answer is due
    std::optional<std::chrono::microseconds> round_trip_;
};

}  // namespace netbinder
