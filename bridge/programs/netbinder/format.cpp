// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinder/format.h"

#include <fmt/core.h>

#include <array>
#include <ctime>

#include "base/text.h"

namespace netbinder::cli {
namespace {

std::string milliseconds(uint64_t us) {
    return fmt::format("{}.{:03}", us / 1000, us % 1000);
}

std::string or_dash(const std::string& text) {
    return text.empty() ? "-" : escape(text);
}

std::string note(const SharedName& name) {
    std::string text;
    if (name.direction == "import" && name.remote_name != name.name) {
        text = fmt::format("{} on {}", name.remote_name, name.peer);
    }
    if (!name.registered) {
        text += text.empty() ? "not registered" : ", not registered";
    }
    return escape(text);
}

std::string time_of_day(uint64_t us) {
    const auto seconds = static_cast<time_t>(us / 1000000);
    tm local{};
    localtime_r(&seconds, &local);
    return fmt::format("{:02}:{:02}:{:02}.{:06}", local.tm_hour, local.tm_min, local.tm_sec,
                       us % 1000000);
}

// Binder's own codes are four characters, as in _PNG.
std::string code_name(uint32_t code) {
    std::string name;
    for (int shift = 24; shift >= 0; shift -= 8) {
        name += static_cast<char>(code >> shift);
    }
    const bool readable =
        name[0] == '_' && name.find_first_not_of("ABCDEFGHIJKLMNOPQRSTUVWXYZ", 1) == name.npos;
    return readable ? name : std::to_string(code);
}

std::string result_of(const CallRecord& call) {
    if (call.result == "status") {
        return fmt::format("status {}", call.error);
    }
    if (call.error < 0 && call.error != INT32_MIN) {
        return fmt::format("{} ({})", escape(call.result), std::strerror(-call.error));
    }
    return escape(call.result);
}

}  // namespace

std::string to_text(const std::vector<SharedName>& names) {
    if (names.empty()) {
        return "no names are shared\n";
    }
    constexpr size_t kColumns = 6;
    std::vector<std::array<std::string, kColumns>> rows{
        {"NAME", "DIRECTION", "PEER", "DEVICE", "INTERFACE", "NOTE"}};
    for (const SharedName& name : names) {
        rows.push_back({escape(name.name), escape(name.direction), escape(name.peer),
                        escape(name.device), or_dash(name.interface), note(name)});
    }
    std::array<size_t, kColumns> widths{};
    for (const auto& row : rows) {
        for (size_t i = 0; i < kColumns; ++i) {
            widths[i] = std::max(widths[i], row[i].size());
        }
    }
    std::string text;
    for (const auto& row : rows) {
        for (size_t i = 0; i < kColumns; ++i) {
            text += row[i] + std::string(widths[i] + 2 - row[i].size(), ' ');
        }
        text.erase(text.find_last_not_of(' ') + 1);
        text += '\n';
    }
    return text;
}

std::string to_text(const std::vector<PeerChange>& changes, bool is_dry_run) {
    std::string text;
    for (const PeerChange& change : changes) {
        text += fmt::format("peer {}: {}", escape(change.name), escape(change.section));
        for (size_t i = 0; i < change.settings.size(); ++i) {
            text += (i == 0 ? " " : ", ") + escape(change.settings[i]);
        }
        if (change.link == "none") {
            text += "; it has no link";
        } else {
            text += fmt::format("; its link {} {}", is_dry_run ? "would be" : "is",
                                escape(change.link));
        }
        text += change.cause.empty() ? "\n" : fmt::format(" ({})\n", escape(change.cause));
    }
    return changes.empty() ? "no peers\n" : text;
}

std::string to_text(const PingReply& reply) {
    const std::string from =
        escape(reply.peer.empty() ? reply.name : reply.name + " on " + reply.peer);
    if (reply.result == "ok") {
        return fmt::format("reply from {}: seq={} time={} ms\n", from, reply.seq,
                           milliseconds(reply.time_us));
    }
    return fmt::format("no reply from {}: seq={} {}\n", from, reply.seq, escape(reply.result));
}

std::string to_text(const PingSummary& summary) {
    const uint64_t lost = summary.sent - summary.answered;
    std::string text =
        fmt::format("\n--- {} ping statistics ---\n{} calls sent, {} answered, {}% lost\n",
                    escape(summary.name), summary.sent, summary.answered,
                    lost == 0 ? 0 : (lost * 100 + summary.sent - 1) / summary.sent);
    if (summary.answered > 0) {
        text += fmt::format("rtt min/avg/max/mdev = {}/{}/{}/{} ms\n", milliseconds(summary.min_us),
                            milliseconds(summary.avg_us), milliseconds(summary.max_us),
                            milliseconds(summary.mdev_us));
    }
    return text;
}

std::string to_text(const MonitorLine& monitor_line) {
    if (std::holds_alternative<std::monostate>(monitor_line)) {
        return "";
    }
    if (const auto* lost = std::get_if<uint64_t>(&monitor_line)) {
        return fmt::format("{} calls are not shown: this monitor was too slow\n", *lost);
    }
    const auto& call = std::get<CallRecord>(monitor_line);
    return fmt::format(
        "{} {} {} {} {} code={} size={} {} {}\n", time_of_day(call.started_us),
        call.direction == "out" ? "to" : "from", escape(call.peer), escape(call.device),
        or_dash(call.interface), code_name(call.code), call.size,
        call.oneway
            ? "oneway"
            : fmt::format("reply={} time={} ms", call.reply_size, milliseconds(call.time_us)),
        result_of(call));
}

}  // namespace netbinder::cli
