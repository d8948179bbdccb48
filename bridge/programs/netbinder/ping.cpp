// SPDX-License-Identifier: Apache-2.0
#include <algorithm>
#include <cmath>

#include "base/errors.h"
#include "base/text.h"
#include "control/client.h"
#include "programs/netbinder/commands.h"
#include "programs/netbinder/format.h"
#include "programs/netbinder/interruption.h"

namespace netbinder::cli {
namespace {

class Statistics {
public:
    explicit Statistics(const std::string& name) { summary_.name = name; }

    void add(const PingReply& reply) {
        ++summary_.sent;
        if (reply.result != "ok") {
            return;
        }
        const auto count = static_cast<double>(++summary_.answered);
        const auto time = static_cast<double>(reply.time_us);
        sum_ += time;
        squares_ += time * time;
        const double mean = sum_ / count;
        summary_.min_us =
            summary_.answered == 1 ? reply.time_us : std::min(summary_.min_us, reply.time_us);
        summary_.max_us = std::max(summary_.max_us, reply.time_us);
        summary_.avg_us = std::llround(mean);
        summary_.mdev_us = std::llround(std::sqrt(std::max(0.0, squares_ / count - mean * mean)));
    }

    const PingSummary& summary() const { return summary_; }

private:
    PingSummary summary_;
    double sum_ = 0;
    double squares_ = 0;
};

// Nothing if a signal came first.
Result<std::optional<PingReply>> ping_once(const std::string& socket, const Arguments& arguments,
                                           const Interruption& interruption) {
    auto client = ControlClient::ask(socket, "ping " + escape(arguments.name));
    if (!client) {
        return client.error();
    }
    if (!wait_readable(client->fd(), interruption.fd(), in_seconds(arguments.timeout))) {
        if (interruption.comes_by(Clock::now())) {
            return std::nullopt;
        }
        return PingReply{arguments.name, "", 0, "timeout", 0};
    }
    const auto json = client->read_answer();
    auto reply = json ? ping_from_json(*json) : json.error();
    if (!reply) {
        return reply.error();
    }
    reply->name = arguments.name;
    return *reply;
}

}  // namespace

Result<void> ping(const Arguments& arguments, const Print& print) {
    const auto socket = find_control_socket(arguments);
    if (!socket) {
        return socket.error();
    }
    const auto report = [&](const auto& what) {
        return print(arguments.json ? to_json(what) + '\n' : to_text(what));
    };
    const Interruption interruption;
    Statistics statistics(arguments.name);
    const PingSummary& summary = statistics.summary();
    Result<void> outcome;
    for (auto next = Clock::now(); outcome && summary.sent < arguments.count.value_or(UINT64_MAX) &&
                                   !interruption.comes_by(next);) {
        next = in_seconds(arguments.interval);
        auto reply = ping_once(*socket, arguments, interruption);
        if (!reply) {
            outcome = reply.error();
        } else if (std::optional<PingReply>& answer = *reply) {
            if (summary.sent == 0 && answer->result == "not-shared") {
                return error("{0} is not shared with any peer; see 'netbinder why {0}'",
                             arguments.name);
            }
            statistics.add(*answer);
            answer->seq = summary.sent;
            outcome = report(*answer);
        }
    }
    if (summary.sent == 0) {
        return outcome ? error("interrupted before {} replied", arguments.name) : outcome.error();
    }
    if (auto printed = report(summary); !printed) {
        return printed;
    }
    if (outcome && summary.answered < summary.sent) {
        return error("{} of {} calls got no reply", summary.sent - summary.answered, summary.sent);
    }
    return outcome;
}

}  // namespace netbinder::cli
