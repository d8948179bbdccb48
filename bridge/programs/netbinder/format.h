// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "control/reports.h"

// The reports in their form for people, as whole lines.
namespace netbinder::cli {

std::string to_text(const std::vector<SharedName>& names);
std::string to_text(const std::vector<PeerChange>& changes, bool is_dry_run);
std::string to_text(const PingReply& reply);
std::string to_text(const PingSummary& summary);
std::string to_text(const MonitorLine& monitor_line);

}  // namespace netbinder::cli
