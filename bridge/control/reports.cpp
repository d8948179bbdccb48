// SPDX-License-Identifier: Apache-2.0
#include "control/reports.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <nlohmann/json.hpp>

namespace netbinder {
namespace {

using Json = nlohmann::ordered_json;

// Marks a field that an older bridge lacks.
constexpr std::true_type kLater;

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
    if (name.direction == "offered") {
        field("cause", name.cause);
    } else {
        field("rests", name.rests, kLater);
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
    field("service", call.service, kLater);
    field("named", call.named, kLater);
    field("uid", call.uid, kLater);
    field("pid", call.pid, kLater);
    field("command", call.command, kLater);
    field("method", call.method, kLater);
    field("exception", call.exception, kLater);
    field("chain", call.chain, kLater);
    field("id", call.id, kLater);
    field("began_ns", call.began_ns, kLater);
    field("sent_ns", call.sent_ns, kLater);
    field("ended_ns", call.ended_ns, kLater);
}

void fields(FlightRecord& call, const auto& field) {
    field("age_us", call.age_us);
    field("peer", call.peer);
    field("direction", call.direction);
    field("device", call.device);
    field("service", call.service);
    field("named", call.named);
    field("code", call.code);
    field("oneway", call.oneway);
    field("size", call.size);
    field("uid", call.uid);
    field("pid", call.pid);
    field("command", call.command);
    field("waits_for", call.waits_for);
}

void fields(Flights& flights, const auto& field) {
    field("calls", flights.calls);
    field("more", flights.more);
}

void fields(ServiceMeter& meter, const auto& field) {
    field("device", meter.device);
    field("service", meter.service);
    field("direction", meter.direction);
    field("ok", meter.ok);
    field("accepted", meter.accepted);
    field("exception", meter.exception);
    field("status", meter.status);
    field("failed", meter.failed);
    field("dead", meter.dead);
    field("frozen", meter.frozen);
    field("link_down", meter.link_down);
    field("bytes", meter.bytes);
    field("time_ns", meter.time_ns);
    field("buckets", meter.buckets);
}

void fields(PeerMeters& peer, const auto& field) {
    field("name", peer.name);
    field("links", peer.links);
    field("stalls", peer.stalls);
    field("resumes", peer.resumes);
    field("connection_failures", peer.connection_failures);
    field("refusals", peer.refusals);
    field("services", peer.services);
}

void fields(Metrics& metrics, const auto& field) {
    field("bounds_us", metrics.bounds_us);
    field("peers", metrics.peers);
}

void fields(Finding& finding, const auto& field) {
    field("step", finding.step);
    field("peer", finding.peer);
    field("ok", finding.ok);
    field("finding", finding.finding);
    field("cure", finding.cure);
}

void fields(Diagnosis& diagnosis, const auto& field) {
    field("name", diagnosis.name);
    field("works", diagnosis.works);
    field("failed_step", diagnosis.failed_step);
    field("steps", diagnosis.steps);
    field("spellings", diagnosis.spellings);
}

void fields(Identity::Peer& peer, const auto& field) {
    field("name", peer.name);
    field("public_keys", peer.public_keys);
}

void fields(Identity& identity, const auto& field) {
    field("public_key", identity.public_key);
    field("peers", identity.peers);
}

void fields(Recording& recording, const auto& field) {
    field("machine", recording.machine);
    field("identity", recording.identity);
    field("lost", recording.lost);
    field("calls", recording.calls);
}

template <typename T>
constexpr bool kIsPlain = std::is_arithmetic_v<T> || std::is_same_v<T, std::string>;

template <typename T>
Json encode(T value) {
    if constexpr (kIsPlain<T>) {
        return value;
    } else if constexpr (std::ranges::range<T>) {
        Json list = Json::array();
        for (auto& each : value) {
            list.push_back(encode(std::move(each)));
        }
        return list;
    } else {
        Json json;
        fields(value,
               [&](const char* key, const auto& member, auto...) { json[key] = encode(member); });
        return json;
    }
}

template <typename T>
T decode(const Json& json) {
    T value{};
    if constexpr (kIsPlain<T>) {
        json.get_to(value);
    } else if constexpr (std::ranges::range<T>) {
        for (const Json& each : json.get_ref<const Json::array_t&>()) {
            value.push_back(decode<typename T::value_type>(each));
        }
    } else {
        fields(value, [&]<typename Member>(const char* key, Member& member, auto... later) {
            if (sizeof...(later) == 0 || json.contains(key)) {
                member = decode<Member>(json.at(key));
            }
        });
    }
    return value;
}

bool is_plain(std::string_view text) {
    return std::ranges::all_of(
        text, [](char c) { return c >= ' ' && c < 0x7f && c != '"' && c != '\\'; });
}

std::string dump(const Json& json) {
    return json.dump(-1, ' ', true, Json::error_handler_t::replace);
}

template <typename T>
Result<T> parse(std::string_view text, const auto& read,
                const char* what = "netbinderd sent a malformed answer") {
    try {
        return read(Json::parse(text));
    } catch (const Json::exception& error) {
        return Error{fmt::format("{}: {}", what, error.what())};
    }
}

}  // namespace

std::string to_json(const std::vector<PeerChange>& changes) {
    return dump({{"peers", encode(changes)}});
}

std::string to_json(const std::vector<SharedName>& names) {
    Json json{{"names", Json::array()}, {"offered", Json::array()}};
    for (const SharedName& name : names) {
        json[name.direction == "offered" ? "offered" : "names"].push_back(encode(name));
    }
    return dump(json);
}

std::string to_json(const PingReply& reply) {
    return dump(encode(reply));
}

std::string to_json(const PingSummary& summary) {
    return dump(encode(summary));
}

// The bridge writes one for each call that is watched, so this builds no document and no string.
[[gnu::flatten]] std::string_view write_json_line(CallRecord& call, std::string& buffer) {
    constexpr size_t kMostOfAField = 48;  // its key and a number
    constexpr size_t kMostOfAByte = 6;    // as \ufffd
    size_t most = 0;
    fields(call, [&]<typename Member>(const char*, const Member& member, auto...) {
        most += kMostOfAField;
        if constexpr (std::is_same_v<Member, std::string>) {
            most += kMostOfAByte * member.size();
        }
    });
    buffer.resize(std::max(buffer.size(), most));

    char* end = buffer.data();
    const auto put = [&](std::string_view text) {
        std::memcpy(end, text.data(), text.size());
        end += text.size();
    };
    fields(call, [&]<size_t kSize, typename Member>(const char(&key)[kSize], const Member& member,
                                                    auto...) {
        put(",\"");
        put({key, kSize - 1});
        put("\":");
        if constexpr (std::is_same_v<Member, bool>) {
            put(member ? "true" : "false");
        } else if constexpr (std::is_integral_v<Member>) {
            end = std::to_chars(end, end + kMostOfAField - kSize, member).ptr;
        } else if (is_plain(member)) {
            put("\"");
            put(member);
            put("\"");
        } else {
            put(to_json_string(member));
        }
    });
    buffer[0] = '{';
    put("}\n");
    return {buffer.data(), end};
}

std::string to_json(CallRecord call) {
    std::string buffer;
    buffer.resize(write_json_line(call, buffer).size() - 1);
    return buffer;
}

[[gnu::noinline]] std::string to_json_string(std::string_view text) {
    return is_plain(text) ? '"' + std::string(text) + '"' : dump(text);
}

std::string to_json(const Flights& flights) {
    return dump(encode(flights));
}

std::string to_json(const Metrics& metrics) {
    return dump(encode(metrics));
}

std::string to_json(const Diagnosis& diagnosis) {
    return dump(encode(diagnosis));
}

std::string to_json(const Identity& identity) {
    return dump(encode(identity));
}

std::string to_json(const std::vector<Recording>& recordings) {
    return dump(encode(recordings));
}

std::string loss_to_json(uint64_t lost_calls) {
    return dump({{"lost", lost_calls}});
}

Result<std::vector<PeerChange>> changes_from_json(std::string_view text) {
    return parse<std::vector<PeerChange>>(
        text, [](const Json& json) { return decode<std::vector<PeerChange>>(json.at("peers")); });
}

Result<std::vector<SharedName>> names_from_json(std::string_view text) {
    using Names = std::vector<SharedName>;
    return parse<Names>(text, [](const Json& json) {
        auto names = decode<Names>(json.at("names"));
        const auto offered = decode<Names>(json.value("offered", Json::array()));
        names.insert(names.end(), offered.begin(), offered.end());
        return names;
    });
}

Result<PingReply> ping_from_json(std::string_view text) {
    return parse<PingReply>(text, decode<PingReply>);
}

Result<Flights> flights_from_json(std::string_view text) {
    return parse<Flights>(text, decode<Flights>);
}

Result<Metrics> metrics_from_json(std::string_view text) {
    return parse<Metrics>(text, decode<Metrics>);
}

Result<Diagnosis> diagnosis_from_json(std::string_view text) {
    return parse<Diagnosis>(text, decode<Diagnosis>);
}

Result<Identity> identity_from_json(std::string_view text) {
    return parse<Identity>(text, decode<Identity>);
}

Result<std::vector<Recording>> recordings_from_json(std::string_view text, const char* key) {
    using Recordings = std::vector<Recording>;
    return parse<Recordings>(
        text, [key](const Json& json) { return decode<Recordings>(json.at(key)); },
        "it is cut short, or is not a trace of netbinder's");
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
