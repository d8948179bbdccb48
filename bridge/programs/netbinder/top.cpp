// SPDX-License-Identifier: Apache-2.0
#include <sys/ioctl.h>

#include <numeric>

#include "base/text.h"
#include "programs/netbinder/commands.h"
#include "programs/netbinder/format.h"
#include "programs/netbinder/interruption.h"

namespace netbinder::cli {
namespace {

struct Totals {
    uint64_t calls = 0;
    uint64_t failures = 0;
    uint64_t bytes = 0;
    uint64_t timed = 0;
    uint64_t time_ns = 0;
};
// By the service, its direction, its peer and its device.
using Key = std::array<std::string, 4>;
using Sample = std::map<Key, Totals>;
using Rows = std::vector<std::pair<Key, Totals>>;

Result<Sample> take_sample(const Arguments& arguments) {
    const auto json = ask(arguments, "metrics");
    const auto metrics = json ? metrics_from_json(*json) : json.error();
    if (!metrics) {
        return metrics.error();
    }
    Sample sample;
    for (const PeerMeters& peer : metrics->peers) {
        for (const ServiceMeter& meter : peer.services) {
            Totals& totals = sample[{meter.service, meter.direction, peer.name, meter.device}];
            for (const Outcome& outcome : outcome::kAll) {
                totals.calls += meter.*outcome.count;
                totals.failures += outcome.is_good ? 0 : meter.*outcome.count;
            }
            totals.bytes = meter.bytes;
            totals.timed = std::reduce(meter.buckets.begin(), meter.buckets.end());
            totals.time_ns = meter.time_ns;
        }
    }
    return sample;
}

// The busiest first. Counts that have fallen are those of a bridge that has restarted.
Rows difference(const Sample& before, const Sample& after) {
    Rows rows;
    for (const auto& [key, now] : after) {
        const auto found = before.find(key);
        const Totals then = found != before.end() && found->second.calls <= now.calls &&
                                    found->second.time_ns <= now.time_ns
                                ? found->second
                                : Totals();
        if (now.calls > then.calls) {
            rows.emplace_back(key, Totals{now.calls - then.calls, now.failures - then.failures,
                                          now.bytes - then.bytes, now.timed - then.timed,
                                          now.time_ns - then.time_ns});
        }
    }
    std::ranges::stable_sort(rows, std::greater(),
                             [](const auto& row) { return row.second.calls; });
    return rows;
}

uint64_t mean_us(const Totals& totals) {
    return totals.timed > 0 ? totals.time_ns / totals.timed / 1000 : 0;
}

std::string rows_to_json(const Rows& rows, double seconds) {
    std::vector<std::string> objects;
    for (const auto& [key, totals] : rows) {
        objects.push_back(fmt::format(
            R"({{"service":{},"direction":{},"peer":{},"device":{},"calls":{},"failures":{},)"
            R"("bytes":{},"mean_us":{}}})",
            to_json_string(key[0]), to_json_string(key[1]), to_json_string(key[2]),
            to_json_string(key[3]), totals.calls, totals.failures, totals.bytes, mean_us(totals)));
    }
    return fmt::format("{{\"interval_us\":{:.0f},\"services\":[{}]}}\n", seconds * 1e6,
                       join(objects, ","));
}

std::string rows_to_text(const Rows& rows, double seconds) {
    Table table{
        {"SERVICE", "DIRECTION", "PEER", "DEVICE", "CALLS/S", "FAILED/S", "KIB/S", "MEAN MS"}};
    const auto rate = [&](uint64_t count, double unit = 1) {
        return fmt::format("{:.1f}", static_cast<double>(count) / unit / seconds);
    };
    for (const auto& [key, totals] : rows) {
        table.push_back({key[0], key[1], key[2], key[3], rate(totals.calls), rate(totals.failures),
                         rate(totals.bytes, 1024),
                         totals.timed > 0 ? milliseconds(mean_us(totals)) : "-"});
    }
    return to_text(table) + (rows.empty() ? "no calls\n" : "");
}

}  // namespace

Result<void> top(const Arguments& arguments, const Print& print) {
    const Interruption interruption;
    auto before = take_sample(arguments);
    auto then = Clock::now();
    for (uint64_t shown = 0; before && shown < arguments.count.value_or(UINT64_MAX) &&
                             !interruption.comes_by(in_seconds(arguments.interval));
         ++shown) {
        auto after = take_sample(arguments);
        if (!after) {
            return after.error();
        }
        const auto now = Clock::now();
        const double seconds =
            std::chrono::duration<double>(now - std::exchange(then, now)).count();
        Rows rows = difference(*before, *after);
        before = std::move(after);

        std::string text = shown > 0 ? "\n" : "";
        if (winsize screen{}; !arguments.json && ioctl(STDOUT_FILENO, TIOCGWINSZ, &screen) == 0) {
            text = "\033[H\033[J";
            rows.resize(
                std::min<size_t>(rows.size(), screen.ws_row > 2 ? screen.ws_row - 2 : SIZE_MAX));
        }
        text = arguments.json ? rows_to_json(rows, seconds) : text + rows_to_text(rows, seconds);
        if (auto printed = print(text); !printed) {
            return printed;
        }
    }
    return before ? Result<void>() : before.error();
}

}  // namespace netbinder::cli
