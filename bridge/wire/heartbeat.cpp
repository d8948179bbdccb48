// SPDX-License-Identifier: Apache-2.0
#include "wire/heartbeat.h"

#include <fmt/core.h>

namespace netbinder {
namespace {

// Silence begins somewhere within a beat, so it is found 4 to 5 beats later: within the timeout.
constexpr double kBeatsPerTimeout = 5.5;
constexpr int kSilentBeats = 4;

// A link that is in use needs a ping only to keep the round trip's time fresh.
constexpr int kMostBeatsUnasked = 8;

}  // namespace

Heartbeat::Clock::duration Heartbeat::interval(std::chrono::seconds timeout) const {
    return std::chrono::duration_cast<Clock::duration>(
        timeout / (can_resume_ ? kBeatsToResume : kBeatsPerTimeout));
}

// It counts beats and not time, so a bridge that was stopped does not blame its peer. Any byte is
// a sign of life, so a slow link that is busy stays up.
bool Heartbeat::beat(uint64_t bytes_received, uint64_t bytes_sent, Clock::time_point now) {
    const auto has_grown = [](uint64_t& seen, uint64_t bytes) {
        return std::exchange(seen, bytes) != bytes;
    };
    const bool heard = has_grown(bytes_received_, bytes_received);
    const bool spoke = has_grown(bytes_sent_, bytes_sent);
    silent_beats_ = heard ? 0 : silent_beats_ + 1;
    if (silent_beats_ == (can_resume_ ? kBeatsToResume : kSilentBeats)) {
        return false;
    }
    if (asked_at_) {
        // The answer may be far back in a slow stream, whose sender must hear from us meanwhile.
        if (!spoke && !outbox_.is_pressing()) {
            send(token_, false);
        }
    } else if (!round_trip_ || !heard || !spoke || ++beats_unasked_ > kMostBeatsUnasked) {
        ask(now);
    }
    return true;
}

void Heartbeat::end_silence(uint64_t bytes_received) {
    bytes_received_ = bytes_received;
    silent_beats_ = 0;
}

void Heartbeat::ask(Clock::time_point now) {
    beats_unasked_ = 0;
    asked_at_ = now;
    send(++token_, false);
}

void Heartbeat::on_ping(const wire::Ping& ping, Clock::time_point now) {
    if (!ping.answer) {
        send(ping.token, true);
    } else if (asked_at_ && ping.token == token_) {
        round_trip_ = std::chrono::ceil<std::chrono::microseconds>(now - *asked_at_);
        asked_at_.reset();
    }
}

void Heartbeat::send(uint64_t token, bool answer) {
    wire::Ping ping = NETBINDER__WIRE__PING__INIT;
    ping.token = token;
    ping.answer = answer;
    outbox_.push(wire::frame_of(ping));
}

}  // namespace netbinder
