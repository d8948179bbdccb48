// SPDX-License-Identifier: Apache-2.0
#include "names/directory/lazy_starts.h"

#include <utility>

namespace netbinder {
namespace {

constexpr std::chrono::seconds kLongRun{60};
constexpr unsigned kMaxUnanswered = 6;

}  // namespace

bool LazyStarts::try_start(const std::string& name, Clock::time_point now) {
    State& service = services_[name];
    if (const auto since = std::exchange(service.running_since, std::nullopt);
        since && now - *since >= kLongRun) {
        service.backoff.reset();
    }
    const bool start = service.unanswered < kMaxUnanswered && now >= service.not_before;
    if (start) {
        ++service.unanswered;
        service.not_before = now + service.backoff.next();
    }
    service.waiting = service.unanswered < kMaxUnanswered;
    return start;
}

void LazyStarts::on_running(const std::string& name, Clock::time_point now) {
    State& service = services_[name];
    service.running_since = service.running_since.value_or(now);
    service.unanswered = 0;
    service.waiting = false;
}

void LazyStarts::renew() {
    for (auto& [name, service] : services_) {
        service.unanswered = 0;
    }
}

std::vector<std::string> LazyStarts::take_due(Clock::time_point now) {
    std::vector<std::string> due;
    for (auto& [name, service] : services_) {
        if (service.waiting && service.not_before <= now) {
            service.waiting = false;
            due.push_back(name);
        }
    }
    return due;
}

std::optional<LazyStarts::Clock::time_point> LazyStarts::next_due() const {
    std::optional<Clock::time_point> next;
    for (const auto& [name, service] : services_) {
        if (service.waiting && (!next || service.not_before < *next)) {
            next = service.not_before;
        }
    }
    return next;
}

}  // namespace netbinder
