// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinder/format.h"

#include <fmt/core.h>

#include <algorithm>
#include <ctime>

#include "base/text.h"

namespace netbinder::cli {
namespace {

std::string or_dash(const std::string& text) {
    return text.empty() ? "-" : text;
}

std::string note(const SharedName& name) {
    if (name.direction == "offered") {
        return "not imported: " + name.cause;
    }
    std::vector<std::string> notes;
    if (name.direction == "import" && name.remote_name != name.name) {
        notes.push_back(fmt::format("{} on {}", name.remote_name, name.peer));
    }
    if (!name.registered) {
        notes.emplace_back("not registered");
    }
    if (name.rests) {
        notes.emplace_back("lazy, and not in use");
    }
    return join(notes, ", ");
}

std::string time_of_day(uint64_t us) {
    const auto seconds = static_cast<time_t>(us / 1000000);
    tm local{};
    localtime_r(&seconds, &local);
    return fmt::format("{:02}:{:02}:{:02}.{:06}", local.tm_hour, local.tm_min, local.tm_sec,
                       us % 1000000);
}

std::string wait_of(const FlightRecord& call) {
    constexpr std::pair<std::string_view, const char*> kWaits[] = {
        {"start", "the peer's lazy service to start"},
        {"queue", "its turn on the link"},
        {"link", "the stalled link"},
        {"peer", "the peer's reply"},
        {"service", "the service's reply"},
        {"callback", "a call that was made inside it"},
        {"room", "room in the service's buffer"},
    };
    const auto* const found =
        std::ranges::find(kWaits, call.waits_for, [](auto& wait) { return wait.first; });
    return found == std::end(kWaits) ? call.waits_for : found->second;
}

}  // namespace

std::string milliseconds(uint64_t us) {
    return fmt::format("{}.{:03}", us / 1000, us % 1000);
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
    if (!call.exception.empty()) {
        return call.exception;
    }
    if (call.error < 0 && call.error != INT32_MIN) {
        return fmt::format("{} ({})", call.result, std::strerror(-call.error));
    }
    return call.result;
}

std::string service_of(const std::string& service, bool is_named) {
    return service.empty() || is_named ? or_dash(service) : "via:" + service;
}

std::string caller_of(const std::string& command, uint32_t pid, uint32_t uid) {
    std::string name = command;
    std::ranges::replace(name, ' ', '_');
    return fmt::format("{}({}uid={})", name, pid != 0 ? fmt::format("pid={},", pid) : "", uid);
}

std::string to_text(const Table& table) {
    Table rows = table;
    std::vector<size_t> widths;
    for (auto& row : rows) {
        widths.resize(std::max(widths.size(), row.size()));
        for (size_t i = 0; i < row.size(); ++i) {
            row[i] = escape(row[i]);
            widths[i] = std::max(widths[i], row[i].size());
        }
    }
    std::string text;
    for (const auto& row : rows) {
        for (size_t i = 0; i < row.size(); ++i) {
            text += row[i] + std::string(widths[i] + 2 - row[i].size(), ' ');
        }
        text.erase(text.find_last_not_of(' ') + 1);
        text += '\n';
    }
    return text;
}

std::string to_text(const std::vector<SharedName>& names) {
    if (names.empty()) {
        return "no names are shared\n";
    }
    Table table{{"NAME", "DIRECTION", "PEER", "DEVICE", "INTERFACE", "NOTE"}};
    for (const SharedName& name : names) {
        table.push_back({name.name, name.direction, name.peer, name.device, or_dash(name.interface),
                         note(name)});
    }
    return to_text(table);
}

std::string to_text(const Flights& flights) {
    if (flights.calls.empty()) {
        return "no calls are in flight\n";
    }
    Table table{
        {"AGE", "PID", "UID", "COMMAND", "DIRECTION", "PEER", "SERVICE", "CODE", "WAITS FOR"}};
    for (const FlightRecord& call : flights.calls) {
        table.push_back({milliseconds(call.age_us / 1000) + " s",
                         call.pid != 0 ? std::to_string(call.pid) : "-", std::to_string(call.uid),
                         or_dash(call.command), call.direction, call.peer,
                         service_of(call.service, call.named), code_name(call.code),
                         wait_of(call)});
    }
    return to_text(table) +
           (flights.more > 0 ? fmt::format("and {} younger ones\n", flights.more) : "");
}

std::string to_text(const Diagnosis& diagnosis) {
    Table table;
    for (const Finding& step : diagnosis.steps) {
        table.push_back({step.ok ? "ok" : "FAILS", step.step, step.finding});
        if (!step.cure.empty()) {
            table.push_back({"", "cure", step.cure});
        }
    }
    return to_text(table) +
           (diagnosis.spellings.empty()
                ? ""
                : "did you mean " + escape(join(diagnosis.spellings, ", or ")) + "?\n");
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
    return escape(fmt::format(
               "{} {} {} {} {} {} {} code={} size={} {} {}", time_of_day(call.started_us),
               caller_of(call.command, call.pid, call.uid), service_of(call.service, call.named),
               call.direction == "out" ? "to" : "from", call.peer, call.device,
               or_dash(call.interface) + (call.method.empty() ? "" : '.' + call.method),
               code_name(call.code), call.size,
               call.oneway ? "oneway"
                           : fmt::format("reply={} time={} ms", call.reply_size,
                                         milliseconds(call.time_us)),
               result_of(call))) +
           '\n';
}

}  // namespace netbinder::cli
