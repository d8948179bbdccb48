// SPDX-License-Identifier: Apache-2.0
// Counts instructions in guests that "qemu/lab --icount" runs, where each takes a nanosecond.
#pragma once

#include <android-base/file.h>

#include <thread>

#include "samples.h"

namespace bench {

// Nanoseconds of the first CPU.
struct CpuTimes {
    int64_t now;
    int64_t idle;
    int64_t iowait;
};

inline CpuTimes cpu_times() {
    std::string text;
    android::base::ReadFileToString("/proc/timer_list", &text);
    const auto after = [&](const char* label) {
        return std::stoll(text.substr(text.find_first_of("0123456789", text.find(label))));
    };
    return {after("now at"), after(".idle_sleeptime"), after(".iowait_sleeptime")};
}

inline int64_t busy() {
    const CpuTimes times = cpu_times();
    return times.now - times.idle - times.iowait;
}

// For each run of `work`, in both machines, with what it leaves behind. What the machines do
// anyway in as much time is taken off.
inline double count_instructions(const std::function<int64_t()>& far_busy, int runs,
                                 const Work& work) {
    const auto during = [&](const Work& job) {
        const int64_t before = far_busy() + busy();
        job();
        std::this_thread::sleep_for(std::chrono::milliseconds(20));
        return static_cast<double>(far_busy() + busy() - before);
    };
    std::chrono::duration<double> time{};
    const double working = during([&] {
        time = std::chrono::duration<double>(seconds_for([&] {
            for (int i = 0; i < runs; i++)
                work();
        }));
    });
    return (working - during([&] { std::this_thread::sleep_for(time); })) / runs;
}

}  // namespace bench
