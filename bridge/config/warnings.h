// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "config/config.h"
#include "config/ini.h"

namespace netbinder {

// Why each entry of a peer's setting can have no effect, if it cannot.
std::vector<std::string> idle_entries(const MachineConfig& machine, const PeerConfig& peer,
                                      const ini::Setting& setting);
std::vector<std::string> idle_lazy_names(const Config& config, const ini::Setting& setting);

}  // namespace netbinder
