// SPDX-License-Identifier: Apache-2.0
// Taking and printing samples: lines of "NAME VALUE...", one for each round.
#pragma once

#include <chrono>
#include <functional>
#include <iomanip>
#include <iostream>
#include <string>
#include <vector>

namespace bench {

using Clock = std::chrono::steady_clock;
using Values = std::vector<double>;
using Work = std::function<void()>;

inline void report(const std::string& name, const Values& values) {
    std::cout << name << std::fixed << std::setprecision(4);
    for (const double value : values)
        std::cout << ' ' << value;
    std::cout << std::endl;
}

template <typename Job>
double seconds_for(const Job& job) {
    const auto start = Clock::now();
    job();
    return std::chrono::duration<double>(Clock::now() - start).count();
}

// The microseconds of each of `count` runs, after a few that warm up.
inline Values time_each(size_t count, const Work& work) {
    for (size_t i = 0; i < count / 8; i++)
        work();
    Values times(count);
    for (double& time : times)
        time = seconds_for(work) * 1e6;
    return times;
}

}  // namespace bench
