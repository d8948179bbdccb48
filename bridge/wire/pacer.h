// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>

namespace netbinder {

// Bounds what the peer's bridge has been sent and has not yet read, since a call cannot overtake
// that. TCP cannot do this: it acknowledges what merely lies in the peer's socket. The records
// carry marks, which are pings, and their answers tell how far the peer has come.
class Pacer {
public:
    using Clock = std::chrono::steady_clock;

    static constexpr uint64_t kLeastWindow = 64 * 1024;
    static constexpr uint64_t kMostWindow = 64 * 1024 * 1024;
    // A route may become longer, so the shortest round trip is measured anew this often.
    static constexpr std::chrono::minutes kPathLife{5};

    // Whether a ping's token is one of a pacer's.
    static bool is_mark(uint64_t token) { return token & kMarkBit; }

    // What was sent before is taken to have been read. The window stays from the last time.
    void start();
    void stop() { active_ = false; }
    bool active() const { return active_; }

    // Bulk should wait for an answer. One is then due, even if the window has just shrunk.
    bool is_full() const { return active_ && sent_ - read_ >= window_ && read_ < marked_; }

    // For each record while it is active. Gives the token of a mark to end the record with.
    std::optional<uint64_t> on_record(size_t size, Clock::time_point now);

    // `token` is the peer's word, and may be anything.
    void on_answer(uint64_t token, Clock::time_point now);

    // The time of any ping.
    void on_round_trip(Clock::duration time, Clock::time_point now);

private:
    static constexpr uint64_t kMarkBit = uint64_t{1} << 63;

    struct TimedMark {
        uint64_t position;
        uint64_t unread;
        Clock::time_point sent_at;
    };

    bool active_ = false;
    bool draining_ = false;  // until a mark with little before it has been timed
    uint64_t window_ = kLeastWindow;
    // Positions in the bytes that were sent while it was active.
    uint64_t sent_ = 0;
    uint64_t marked_ = 0;
    uint64_t read_ = 0;
    std::optional<TimedMark> timed_;
    Clock::duration shortest_{};
    Clock::time_point shortest_until_ = Clock::time_point::min();
};

}  // namespace netbinder
