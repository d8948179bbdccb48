// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "control/reports.h"
#include "control/status.h"

namespace netbinder::cli {

// In Prometheus's text format, version 0.0.4.
std::string to_prometheus(const Metrics& metrics, const std::vector<PeerStatus>& peers);

}  // namespace netbinder::cli
