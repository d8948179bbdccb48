// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <cstdint>
#include <optional>

#include "io/timer.h"

namespace netbinder {

// TCP's own tuning fills whatever queue lies ahead, and nothing passes that. On request this holds
// a socket's unacknowledged bytes to what the path needs, which costs bulk some of its speed.
class SendLimiter {
public:
    // Leaves a socket that is not TCP alone.
    SendLimiter(Loop& loop, int socket);

    // Limits it from now until a second after the last request.
    void request();

    // The buffer for a path with this rate and least round trip. None if TCP is to choose.
    static std::optional<int> buffer_for(uint64_t bytes_per_second, uint32_t microseconds);

private:
    void adjust();

    int socket_;
    int adjustments_left_ = 0;
    Timer timer_;
};

}  // namespace netbinder
