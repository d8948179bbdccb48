// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <chrono>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "base/backoff.h"

namespace netbinder {

// When to ask for services that should run and do not. It reads no clock.
//
// The wait doubles with each request, and starts afresh only after a long run, so a service that
// keeps crashing is started ever more rarely. Nobody says whether an absent name is a lazy service
// at all, so the requests end when a few in a row have had no effect.
class LazyStarts {
public:
    using Clock = std::chrono::steady_clock;

    // The service is absent. True if it is to be asked for now.
    bool try_start(const std::string& name, Clock::time_point now);
    void on_running(const std::string& name, Clock::time_point now);
    void forget(const std::string& name) { services_.erase(name); }
    // Something has changed, so names that were given up are worth asking for again.
    void renew();

    // The names that are to be looked at again, and when the next one is.
    std::vector<std::string> take_due(Clock::time_point now);
    std::optional<Clock::time_point> next_due() const;

private:
    struct State {
        Clock::time_point not_before{};
        Backoff backoff{std::chrono::seconds(1), std::chrono::seconds(60)};
        std::optional<Clock::time_point> running_since;
        unsigned unanswered = 0;
        bool waiting = false;  // for not_before
    };

    std::map<std::string, State> services_;
};

}  // namespace netbinder
