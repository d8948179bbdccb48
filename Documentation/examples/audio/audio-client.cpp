// SPDX-License-Identifier: Apache-2.0
// audio-client SLOTS COUNT: plays a tone, and prints each frame's number and delay in milliseconds.

#include <example/IAudioOutput.h>

#include <thread>

#include "../clock.h"
#include "tone.h"

using namespace example;

int main(int argc, char** argv) {
    const int count = argc == 3 ? std::atoi(argv[2]) : 0;
    if (count <= 0)
        errx(2, "usage: audio-client SLOTS COUNT");
    const auto output = find_service<IAudioOutput>("example.audio");
    const nsecs_t offset = clock_offset(output);

    android::base::unique_fd memory;
    check(output->openStream(std::atoi(argv[1]), count, &memory));
    Queue queue(memory);

    // No binder call is made while it plays.
    const nsecs_t start = systemTime();
    const auto due = [&](int number) { return start + number * frame_time.count(); };
    for (int number = 0; number < count; number++) {
        std::this_thread::sleep_for(std::chrono::nanoseconds(due(number) - systemTime()));
        queue.write(tone(number));
    }

    std::vector<int64_t> times;
    check(output->closeStream(&times));
    for (int number = 0; number < count; number++) {
        if (times.at(number) < 0)
            errx(1, "frame %d arrived wrong", number);
        std::printf("%d %.2f\n", number, to_ms(times[number] - offset - due(number)));
    }
    return 0;
}
