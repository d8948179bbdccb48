// SPDX-License-Identifier: Apache-2.0
#include "control/reports.h"

#include <nlohmann/json.hpp>

namespace netbinder {
namespace {

using Json = nlohmann::ordered_json;

// Each of these names a report's fields once, in their order, for reading and for writing.
void fields(SharedName& name, const auto& field) {
    field("name", name.name);
    field("direction", name.direction);
    field("peer", name.peer);
    field("device", name.device);
    field("interface", name.interface);
    if (name.direction == "import") {
        field("remote_name", name.remote_name);
        field("registered", name.registered);
    }
}

void fields(PeerChange& change, const auto& field) {
    field("name", change.name);
    field("section", change.section);
    field("settings", change.settings);
    field("link", change.link);
    field("cause", change.cause);
}

void fields(PingReply& reply, const auto& field) {
    field("name", reply.name);
    field("peer", reply.peer);
    field("seq", reply.seq);
    field("result", reply.result);
    field("time_us", reply.time_us);
}

void fields(PingSummary& summary, const auto& field) {
    field("name", summary.name);
    field("sent", summary.sent);
    field("answered", summary.answered);
    field("min_us", summary.min_us);
    field("avg_us", summary.avg_us);
    field("max_us", summary.max_us);
    field("mdev_us", summary.mdev_us);
}

void fields(CallRecord& call, const auto& field) {
    field("started_us", call.started_us);
    field("peer", call.peer);
    field("direction", call.direction);
    field("device", call.device);
    field("interface", call.interface);
    field("code", call.code);
    field("oneway", call.oneway);
    field("size", call.size);
    field("reply_size", call.reply_size);
    field("time_us", call.time_us);
    field("result", call.result);
    field("error", call.error);
}

template <typename Report>
Json encode(Report report) {
    Json json;
    fields(report, [&](const char* key, const auto& value) { json[key] = value; });
    return json;
}

template <typename Report>
Report decode(const Json& json) {
    Report report;
    fields(report, [&](const char* key, auto& value) { json.at(key).get_to(value); });
    return report;
}

template <typename Report>
Json encode_all(const std::vector<Report>& reports) {
    Json list = Json::array();
    for (const Report& report : reports) {
        list.push_back(encode(report));
    }
    return list;
}

template <typename Report>
std::vector<Report> decode_all(const Json& list) {
    std::vector<Report> reports;
    for (const Json& entry : list) {
        reports.push_back(decode<Report>(entry));
    }
    return reports;
}

std::string dump(const Json& json) {
    return json.dump(-1, ' ', true, Json::error_handler_t::replace);
}

template <typename T>
Result<T> parse(std::string_view text, T (*read)(const Json&)) {
    try {
        return read(Json::parse(text));
    } catch (const Json::exception& error) {
        return Error{std::string("netbinderd sent a malformed answer: ") + error.what()};
    }
}

}  // namespace

std::string to_json(const std::vector<PeerChange>& changes) {
    return dump({{"peers", encode_all(changes)}});
}

std::string to_json(const std::vector<SharedName>& names) {
    return dump({{"names", encode_all(names)}});
}

std::string to_json(const PingReply& reply) {
    return dump(encode(reply));
}

std::string to_json(const PingSummary& summary) {
    return dump(encode(summary));
}

std::string to_json(const CallRecord& call) {
    return dump(encode(call));
}

std::string loss_to_json(uint64_t lost_calls) {
    return dump({{"lost", lost_calls}});
}

Result<std::vector<PeerChange>> changes_from_json(std::string_view text) {
    return parse<std::vector<PeerChange>>(
        text, [](const Json& json) { return decode_all<PeerChange>(json.at("peers")); });
}

Result<std::vector<SharedName>> names_from_json(std::string_view text) {
    return parse<std::vector<SharedName>>(
        text, [](const Json& json) { return decode_all<SharedName>(json.at("names")); });
}

Result<PingReply> ping_from_json(std::string_view text) {
    return parse(text, decode<PingReply>);
}

Result<MonitorLine> monitor_line_from_json(std::string_view text) {
    return parse<MonitorLine>(text, [](const Json& json) -> MonitorLine {
        if (json.contains("lost")) {
            return json.at("lost").get<uint64_t>();
        }
        if (json.is_object() && !json.contains("started_us")) {
            return std::monostate();
        }
        return decode<CallRecord>(json);
    });
}

}  // namespace netbinder
