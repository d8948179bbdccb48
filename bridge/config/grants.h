// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "config/config.h"

// Whether a peer's section lets one name cross on one device, and why, in words.
namespace netbinder {

struct Grant {
    bool is_granted = false;
    std::string cause;
    std::string cure = {};  // if it is not
};

// `is_relayed` if the service is another peer's.
Grant export_grant(const PeerConfig& peer, const std::string& device, const std::string& name,
                   bool is_relayed = false);
// `name` is the one on the peer.
Grant import_grant(const PeerConfig& peer, const std::string& device, const std::string& name);

// What narrows the calls to an exported service, or nothing.
std::vector<std::string> code_limits(const PeerConfig& peer, const std::string& device,
                                     const std::string& name);

}  // namespace netbinder
