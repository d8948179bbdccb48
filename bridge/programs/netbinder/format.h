// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "control/reports.h"

// The reports in their form for people, as whole lines.
namespace netbinder::cli {

// Its cells are escaped, and laid out in columns.
using Table = std::vector<std::vector<std::string>>;

std::string to_text(const Table& table);
std::string to_text(const Flights& flights);
std::string to_text(const Diagnosis& diagnosis);
std::string to_text(const std::vector<SharedName>& names);
std::string to_text(const std::vector<PeerChange>& changes, bool is_dry_run);
std::string to_text(const PingReply& reply);
std::string to_text(const PingSummary& summary);
std::string to_text(const MonitorLine& monitor_line);

// Parts of lines, which are not yet escaped.
std::string milliseconds(uint64_t us);
std::string code_name(uint32_t code);
std::string service_of(const std::string& service, bool is_named);
std::string caller_of(const std::string& command, uint32_t pid, uint32_t uid);
std::string result_of(const CallRecord& call);

}  // namespace netbinder::cli
