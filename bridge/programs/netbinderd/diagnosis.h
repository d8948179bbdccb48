// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "control/reports.h"
#include "control/status.h"
#include "names/directory/directory.h"

// The answer of `netbinder why`, from all that a running bridge knows. It has no I/O.
namespace netbinder {

struct Situation {
    struct Device {
        std::string path;
        std::optional<Directory::Survey> survey;  // nothing if the servicemanager does not answer
        std::vector<PeerNames*> linked;
        std::string obstacle = {};  // as the driver tells it
    };
    struct Peer {
        const PeerConfig& config;
        PeerStatus status;
    };

    std::vector<Device> devices;
    std::vector<Peer> peers;
    bool listens = false;
    // How the file differs from the configuration that runs, or empty.
    std::string unapplied = {};
    std::optional<std::string> why_stock = {};
};

// `target` is NAME or DEVICE:NAME. With a `peer`, the others are left out.
Result<Diagnosis> diagnose(const Situation& situation, std::string_view target,
                           std::string_view peer);

}  // namespace netbinder
