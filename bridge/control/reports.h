// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "base/result.h"

// What the commands but status report. Documentation/reference/command.md describes each
// field. The JSON is one line of ASCII, with no line end. Readers pass over the fields of a newer
// bridge.
namespace netbinder {

struct SharedName {
    std::string name;
    std::string direction;  // "export", "import" or "offered"
    std::string peer;
    std::string device;
    std::string interface;
    std::string remote_name;
    bool registered = true;
    bool rests = false;
    std::string cause = {};  // why one that is offered is not imported
};

struct PingReply {
    std::string name;
    std::string peer;  // empty for a service of this machine
    uint64_t seq = 0;
    std::string result;
    uint64_t time_us = 0;
};

struct PingSummary {
    std::string name;
    uint64_t sent = 0;
    uint64_t answered = 0;
    uint64_t min_us = 0;
    uint64_t avg_us = 0;
    uint64_t max_us = 0;
    uint64_t mdev_us = 0;
};

struct CallRecord {
    uint64_t started_us = 0;  // since the epoch
    std::string peer;
    std::string direction;  // "out" or "in"
    std::string device;
    std::string interface;
    uint32_t code = 0;
    bool oneway = false;
    uint64_t size = 0;
    uint64_t reply_size = 0;
    uint64_t time_us = 0;
    std::string result;
    int32_t error = 0;

    // An older bridge lacks the rest.
    std::string service = {};
    bool named = false;
    uint32_t uid = 0;
    uint32_t pid = 0;
    std::string command = {};
    std::string method = {};  // the command fills it in
    std::string exception = {};
    std::string chain = {};
    uint64_t id = 0;
    // On this machine's monotonic clock. The second is 0 if nothing was sent.
    int64_t began_ns = 0;
    int64_t sent_ns = 0;
    int64_t ended_ns = 0;
};

struct FlightRecord {
    uint64_t age_us = 0;
    std::string peer;
    std::string direction;
    std::string device;
    std::string service;
    bool named = false;
    uint32_t code = 0;
    bool oneway = false;
    uint64_t size = 0;
    uint32_t uid = 0;
    uint32_t pid = 0;
    std::string command;
    std::string waits_for;
};

struct Flights {
    std::vector<FlightRecord> calls;  // the oldest first
    uint64_t more = 0;
};

// The calls of one service in one direction.
struct ServiceMeter {
    std::string device;
    std::string service;
    std::string direction;
    uint64_t ok = 0;
    uint64_t accepted = 0;
    uint64_t exception = 0;
    uint64_t status = 0;
    uint64_t failed = 0;
    uint64_t dead = 0;
    uint64_t frozen = 0;
    uint64_t link_down = 0;
    uint64_t bytes = 0;
    // Of the synchronous ones. A bucket for each bound and one more, each with only its own calls.
    uint64_t time_ns = 0;
    std::vector<uint64_t> buckets = {};
};

// How a call can end.
struct Outcome {
    std::string_view name;
    uint64_t ServiceMeter::*count;
    bool is_good = false;
};
namespace outcome {
inline constexpr Outcome kOk{"ok", &ServiceMeter::ok, true};
inline constexpr Outcome kAccepted{"accepted", &ServiceMeter::accepted, true};
inline constexpr Outcome kException{"exception", &ServiceMeter::exception};
inline constexpr Outcome kStatus{"status", &ServiceMeter::status};
inline constexpr Outcome kFailed{"failed", &ServiceMeter::failed};
inline constexpr Outcome kDead{"dead", &ServiceMeter::dead};
inline constexpr Outcome kFrozen{"frozen", &ServiceMeter::frozen};
inline constexpr Outcome kLinkDown{"link-down", &ServiceMeter::link_down};
inline constexpr Outcome kAll[] = {kOk,     kAccepted, kException, kStatus,
                                   kFailed, kDead,     kFrozen,    kLinkDown};
}  // namespace outcome

struct PeerMeters {
    std::string name;
    uint64_t links = 0;
    uint64_t stalls = 0;
    uint64_t resumes = 0;
    uint64_t connection_failures = 0;
    uint64_t refusals = 0;
    std::vector<ServiceMeter> services = {};
};

struct Metrics {
    std::vector<uint64_t> bounds_us;
    std::vector<PeerMeters> peers;
};

// One step of the way that a name takes.
struct Finding {
    std::string step;
    std::string peer;  // empty if it concerns none
    bool ok = false;
    std::string finding;
    std::string cure = {};
};

struct Diagnosis {
    std::string name;
    bool works = false;
    std::string failed_step = {};
    std::vector<Finding> steps = {};
    std::vector<std::string> spellings = {};
};

// By these, the traces of several machines are told to belong together.
struct Identity {
    struct Peer {
        std::string name;
        std::vector<std::string> public_keys;
    };

    std::string public_key;
    std::vector<Peer> peers;
};

struct Recording {
    std::string machine;
    Identity identity;
    uint64_t lost = 0;
    std::vector<CallRecord> calls = {};
};

struct PeerChange {
    std::string name;
    std::string section;  // "added", "removed", "changed" or "unchanged"
    std::vector<std::string> settings;
    std::string link;  // "none", "kept", "reconnected" or "ended"
    std::string cause;
};

std::string to_json(const std::vector<PeerChange>& changes);
std::string to_json(const std::vector<SharedName>& names);
std::string to_json(const PingReply& reply);
std::string to_json(const PingSummary& summary);
std::string to_json(CallRecord call);
// The same with a line end, in `buffer`, which may be used again and again.
std::string_view write_json_line(CallRecord& call, std::string& buffer);
std::string to_json(const Flights& flights);
std::string to_json(const Metrics& metrics);
std::string to_json(const Diagnosis& diagnosis);
std::string to_json(const Identity& identity);
std::string to_json(const std::vector<Recording>& recordings);
// With its quotes.
std::string to_json_string(std::string_view text);
std::string loss_to_json(uint64_t lost_calls);

Result<std::vector<PeerChange>> changes_from_json(std::string_view text);
Result<std::vector<SharedName>> names_from_json(std::string_view text);
Result<PingReply> ping_from_json(std::string_view text);
Result<Flights> flights_from_json(std::string_view text);
Result<Metrics> metrics_from_json(std::string_view text);
Result<Diagnosis> diagnosis_from_json(std::string_view text);
Result<Identity> identity_from_json(std::string_view text);
// `text` is an object with the list under `key`.
Result<std::vector<Recording>> recordings_from_json(std::string_view text, const char* key);
// A call, the number of those that were lost, or something that only a newer bridge says.
using MonitorLine = std::variant<CallRecord, uint64_t, std::monostate>;
Result<MonitorLine> monitor_line_from_json(std::string_view text);

// Of a step "module" that passes.
inline std::string module_finding(const std::optional<std::string>& why_stock) {
    return why_stock ? *why_stock + ", so the bridge does without netbinder.ko"
                     : "netbinder is in the kernel";
}

}  // namespace netbinder
