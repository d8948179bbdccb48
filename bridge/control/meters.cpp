// SPDX-License-Identifier: Apache-2.0
#include "control/meters.h"

namespace netbinder {

// No service can have these names.
ServiceMeter& Meters::of(const std::string& device, const std::string& service, bool is_outward) {
    std::tuple key(device, service.empty() ? "(unknown)" : service, is_outward);
    if (services_.size() >= kMostMeters && !services_.contains(key)) {
        std::get<1>(key) = "(others)";
    }
    const auto [found, is_new] = services_.try_emplace(key);
    if (is_new) {
        found->second = {device, std::get<1>(key), is_outward ? "out" : "in"};
        found->second.buckets.resize(std::size(kBoundsUs) + 1);
    }
    return found->second;
}

void Meters::add_time(ServiceMeter& meter, std::chrono::nanoseconds time) {
    const auto ns = static_cast<uint64_t>(time.count());
    size_t bucket = 0;
    while (bucket < std::size(kBoundsUs) && ns > kBoundsUs[bucket] * 1000) {
        ++bucket;
    }
    ++meter.buckets[bucket];
    meter.time_ns += ns;
}

PeerMeters Meters::report() const {
    PeerMeters report = totals;
    for (const auto& [key, meter] : services_) {
        report.services.push_back(meter);
    }
    return report;
}

}  // namespace netbinder
