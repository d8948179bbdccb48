// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <chrono>
#include <map>
#include <tuple>

#include "control/reports.h"

namespace netbinder {

// What has happened with one peer since the bridge started.
class Meters {
public:
    // Of ServiceMeters. The calls of further services are counted together, for each device.
    static constexpr size_t kMostMeters = 128;
    static constexpr uint64_t kBoundsUs[] = {
        100,    250,     500,     1'000,   2'500,     5'000,     10'000,    25'000,
        50'000, 100'000, 250'000, 500'000, 1'000'000, 2'500'000, 5'000'000, 10'000'000};

    // It stays where it is. `service` is empty if it is not known.
    ServiceMeter& of(const std::string& device, const std::string& service, bool is_outward);
    static void add_time(ServiceMeter& meter, std::chrono::nanoseconds time);

    PeerMeters report() const;

    PeerMeters totals;  // with no services

private:
    std::map<std::tuple<std::string, std::string, bool>, ServiceMeter> services_;
};

}  // namespace netbinder
