// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <cstdint>
#include <string>
#include <variant>
#include <vector>

#include "base/result.h"

// What list, ping, monitor and reload report. Documentation/reference/command.md describes each
// field. The JSON is one line of ASCII, with no line end. Readers pass over the fields of a newer
// bridge.
namespace netbinder {

struct SharedName {
    std::string name;
    std::string direction;  // "export" or "import"
    std::string peer;
    std::string device;
    std::string interface;
    std::string remote_name;
    bool registered = true;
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
std::string to_json(const CallRecord& call);
std::string loss_to_json(uint64_t lost_calls);

Result<std::vector<PeerChange>> changes_from_json(std::string_view text);
Result<std::vector<SharedName>> names_from_json(std::string_view text);
Result<PingReply> ping_from_json(std::string_view text);
// A call, the number of those that were lost, or something that only a newer bridge says.
using MonitorLine = std::variant<CallRecord, uint64_t, std::monostate>;
Result<MonitorLine> monitor_line_from_json(std::string_view text);

}  // namespace netbinder
