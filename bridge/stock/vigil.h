// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "base/backoff.h"
#include "stock/hub.h"

namespace netbinder::stock {

// One thread's reads, on a driver that can lose a reply. When the Rust driver cannot open the
// descriptors of a parcel, it drops the parcel and goes on waiting. A vigil notices that, and gives
// BR_FAILED_REPLY as the C driver does. Without a loss, a call costs it nothing until its first
// callback.
class Vigil {
public:
    explicit Vigil(Lodging lodging) : lodging_(std::move(lodging)) {}

    // The thread has sent a call, or has answered one that was made inside its own.
    void on_sent(bool is_reply) { state_ = is_reply ? State::kReplied : State::kCalled; }

    // As Process::read(), but it may also give nothing.
    int read(Returns& into);

private:
    using Clock = std::chrono::steady_clock;

    enum class State {
        kNoCall,
        kCalled,   // BR_TRANSACTION_COMPLETE comes with the next parcel, so even a lost one shows
        kReplied,  // BR_TRANSACTION_COMPLETE comes at once
        kBare,     // only poll() shows a lost parcel
    };

    int read_what_is_queued(Returns& into);
    int find_out_what_is_lost(Returns& into);

    Lodging lodging_;
    State state_ = State::kNoCall;
    std::optional<Clock::time_point> next_doubt_;
    Backoff doubt_pause_{std::chrono::milliseconds(250), std::chrono::minutes(1)};
};

}  // namespace netbinder::stock
