// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <chrono>

#include "queue.h"

namespace example {

// At 48 kHz.
constexpr std::chrono::nanoseconds frame_time{1'024'000'000'000 / 48'000};

// A sawtooth of about 440 Hz, so that no frame is like the one before it.
inline Frame tone(int number) {
    Frame frame;
    for (size_t i = 0; i < frame.size(); i++)
        frame[i] = static_cast<int16_t>((number * frame.size() + i) / 2 * 601);
    return frame;
}

}  // namespace example
