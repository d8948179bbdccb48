// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <example/Location.h>

#include <cstdio>
#include <string>

inline void print(const std::string& who, const example::Location& location) {
    std::printf("%s: update %d at %.5f, %.5f (simulated)\n", who.c_str(), location.number,
                location.latitude, location.longitude);
    std::fflush(stdout);
}
