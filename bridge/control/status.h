// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "base/features.h"
#include "base/result.h"

namespace netbinder {

struct MissingFeature {
    std::string feature;
    std::string older;  // "peer" or "kernel"
    std::string effect;

    bool operator==(const MissingFeature&) const = default;
};

struct PeerStatus {
    std::string name;
    std::string state;
    std::string last_error;
    uint64_t calls_sent = 0;
    uint64_t calls_received = 0;
    uint64_t calls_in_flight = 0;
    uint64_t exports = 0;
    uint64_t imports = 0;
    uint64_t descriptors = 0;
    uint64_t bytes_sent = 0;
    uint64_t bytes_received = 0;
    uint64_t round_trip_us = 0;  // 0 if it is not known
    std::string warning = {};
    std::vector<uint32_t> kernel_links = {};  // the names of its files in debugfs

    // Nothing if the bridge is too old to say.
    std::optional<std::vector<MissingFeature>> missing = std::vector<MissingFeature>();
    uint64_t dropped_sent = 0;  // oneway calls
    uint64_t dropped_received = 0;
    // The services whose shared memory has crossed this link as a copy, and why.
    std::vector<std::string> snapshots = {};
    std::string snapshot_cause = {};

    // Of the link, if there is one: how often it has resumed, what it keeps for sending again, and
    // which key the peer has shown.
    uint64_t resumes = 0;
    uint64_t kept_bytes = 0;
    std::string public_key = {};
    std::string cipher = {};  // of its connection's records, if it has one

    // This machine's: "ring" or "stock", and of the second why, and what is lost.
    std::string driver = {};
    std::string driver_cause = {};
    std::string driver_losses = {};

    // Notes each of `wanted` that the `older` side does not have.
    void add_missing(std::string_view older, std::span<const Feature> wanted, Features has);

    bool operator==(const PeerStatus&) const = default;
};

// One line of ASCII, with no line end: {"peers":[...]}.
std::string status_to_json(const std::vector<PeerStatus>& peers);
// The bridge may be older or newer: a field that was not always there may be absent, and unknown
// ones are passed over.
Result<std::vector<PeerStatus>> status_from_json(std::string_view text);

// The form for people.
std::string status_to_text(const std::vector<PeerStatus>& peers);

}  // namespace netbinder
