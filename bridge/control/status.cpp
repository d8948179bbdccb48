// SPDX-License-Identifier: Apache-2.0
#include "control/status.h"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "base/text.h"

namespace netbinder {
namespace {

using Json = nlohmann::ordered_json;

constexpr std::pair<const char*, std::string PeerStatus::*> kTexts[] = {
    {"name", &PeerStatus::name},
    {"state", &PeerStatus::state},
    {"last_error", &PeerStatus::last_error},
    {"warning", &PeerStatus::warning},
};

constexpr std::pair<const char*, uint64_t PeerStatus::*> kNumbers[] = {
    {"calls_sent", &PeerStatus::calls_sent},
    {"calls_received", &PeerStatus::calls_received},
    {"calls_in_flight", &PeerStatus::calls_in_flight},
    {"exports", &PeerStatus::exports},
    {"imports", &PeerStatus::imports},
    {"descriptors", &PeerStatus::descriptors},
    {"bytes_sent", &PeerStatus::bytes_sent},
    {"bytes_received", &PeerStatus::bytes_received},
    {"round_trip_us", &PeerStatus::round_trip_us},
};

// An older bridge lacks these.
constexpr std::pair<const char*, uint64_t PeerStatus::*> kLaterNumbers[] = {
    {"dropped_sent", &PeerStatus::dropped_sent},
    {"dropped_received", &PeerStatus::dropped_received},
};

}  // namespace

void PeerStatus::add_missing(std::string_view older, std::span<const Feature> wanted,
                             Features has) {
    for (const Feature& feature : wanted) {
        if (!has.has(feature)) {
            missing->push_back(
                {std::string(feature.name), std::string(older), std::string(feature.effect)});
        }
    }
}

std::string status_to_json(const std::vector<PeerStatus>& peers) {
    Json list = Json::array();
    for (const PeerStatus& peer : peers) {
        Json entry;
        // Scripts rely on this order, so a new field goes at the end.
        entry["name"] = peer.name;
        entry["state"] = peer.state;
        for (const auto& [key, member] : kNumbers) {
            entry[key] = peer.*member;
        }
        entry["last_error"] = peer.last_error;
        entry["warning"] = peer.warning;
        entry["kernel_links"] = peer.kernel_links;
        entry["missing"] = Json::array();
        for (const MissingFeature& each : *peer.missing) {
            entry["missing"].push_back(
                {{"feature", each.feature}, {"older", each.older}, {"effect", each.effect}});
        }
        for (const auto& [key, member] : kLaterNumbers) {
            entry[key] = peer.*member;
        }
        entry["snapshots"] = peer.snapshots;
        entry["snapshot_cause"] = peer.snapshot_cause;
        entry["resumes"] = peer.resumes;
        entry["kept_bytes"] = peer.kept_bytes;
        entry["public_key"] = peer.public_key;
        entry["cipher"] = peer.cipher;
        entry["driver"] = peer.driver;
        entry["driver_cause"] = peer.driver_cause;
        entry["driver_losses"] = peer.driver_losses;
        list.push_back(std::move(entry));
    }
    return Json{{"peers", list}}.dump(-1, ' ', true, Json::error_handler_t::replace);
}

Result<std::vector<PeerStatus>> status_from_json(std::string_view text) {
    try {
        const Json status = Json::parse(text);
        std::vector<PeerStatus> peers;
        for (const Json& entry : status.at("peers")) {
            PeerStatus& peer = peers.emplace_back();
            entry.at("kernel_links").get_to(peer.kernel_links);
            for (const auto& [key, member] : kTexts) {
                entry.at(key).get_to(peer.*member);
            }
            for (const auto& [key, member] : kNumbers) {
                entry.at(key).get_to(peer.*member);
            }
            for (const auto& [key, member] : kLaterNumbers) {
                peer.*member = entry.value(key, uint64_t{0});
            }
            peer.snapshots = entry.value("snapshots", peer.snapshots);
            peer.snapshot_cause = entry.value("snapshot_cause", "");
            peer.resumes = entry.value("resumes", uint64_t{0});
            peer.kept_bytes = entry.value("kept_bytes", uint64_t{0});
            peer.public_key = entry.value("public_key", "");
            peer.cipher = entry.value("cipher", "");
            peer.driver = entry.value("driver", "");
            peer.driver_cause = entry.value("driver_cause", "");
            peer.driver_losses = entry.value("driver_losses", "");
            if (!entry.contains("missing")) {
                peer.missing.reset();
                continue;
            }
            for (const Json& each : entry.at("missing")) {
                peer.missing->push_back({each.at("feature"), each.at("older"), each.at("effect")});
            }
        }
        return peers;
    } catch (const Json::exception& error) {
        return Error{std::string("netbinderd sent a malformed status: ") + error.what()};
    }
}

std::string status_to_text(const std::vector<PeerStatus>& peers) {
    std::string text;
    for (const PeerStatus& peer : peers) {
        text += fmt::format("{}peer {}: {}\n", text.empty() ? "" : "\n", escape(peer.name),
                            escape(peer.state));
        if (!peer.warning.empty()) {
            text += fmt::format("  warning: {}\n", escape(peer.warning));
        }
        if (!peer.driver_cause.empty()) {
            text += fmt::format("  driver: {}, since {}: {}\n", escape(peer.driver),
                                escape(peer.driver_cause), escape(peer.driver_losses));
        }
        if (!peer.missing) {
            text += "  missing: not known, as the running bridge is older than this command\n";
        }
        for (const MissingFeature& each : peer.missing.value_or(std::vector<MissingFeature>())) {
            text += fmt::format("  missing: {}, as the {} is older: {}\n", escape(each.feature),
                                escape(each.older), escape(each.effect));
        }
        for (const std::string& service : peer.snapshots) {
            text += fmt::format("  snapshot: shared memory of {} is copied, since {}\n",
                                escape(service), escape(peer.snapshot_cause));
        }
        if (peer.state != "up" && !peer.last_error.empty()) {
            text += fmt::format("  last error: {}\n", escape(peer.last_error));
        }
        if (peer.round_trip_us != 0) {
            text += fmt::format("  round trip: {:.3f} ms\n",
                                static_cast<double>(peer.round_trip_us) / 1000);
        }
        text += fmt::format(
            "  calls: {} sent, {} received, {} in flight\n"
            "  objects: {} exported, {} imported\n"
            "  descriptors: {}\n"
            "  bytes: {} sent, {} received\n",
            peer.calls_sent, peer.calls_received, peer.calls_in_flight, peer.exports, peer.imports,
            peer.descriptors, peer.bytes_sent, peer.bytes_received);
        if (peer.dropped_sent + peer.dropped_received > 0) {
            text += fmt::format("  oneway calls dropped: {} sent, {} received\n", peer.dropped_sent,
                                peer.dropped_received);
        }
        if (peer.state == "stalled") {
            text += fmt::format("  kept for sending again: {} bytes\n", peer.kept_bytes);
        }
        if (!peer.public_key.empty()) {
            text += fmt::format("  public key: {}\n", escape(peer.public_key));
        }
        if (!peer.cipher.empty()) {
            text += fmt::format("  cipher: {}\n", escape(peer.cipher));
        }
        if (peer.resumes > 0) {
            text += fmt::format("  stalls that it has outlived: {}\n", peer.resumes);
        }
        if (peer.state == "up" && !peer.last_error.empty()) {
            text += fmt::format("  before this link {}: {}\n",
                                peer.resumes > 0 ? "resumed" : "came up", escape(peer.last_error));
        }
    }
    return peers.empty() ? "no peers\n" : text;
}

}  // namespace netbinder
