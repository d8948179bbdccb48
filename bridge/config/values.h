// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <sys/types.h>

#include <chrono>
#include <string>

#include "base/result.h"
#include "net/channels/stream/address.h"
#include "wire/limits.h"

// Readers of single values in the configuration.
namespace netbinder {

Result<bool> read_switch(const std::string& value);
// Whether it insists on the ring.
Result<bool> read_driver(const std::string& value);
Result<uint32_t> read_count(const std::string& value);
Result<uint64_t> read_size(const std::string& value);
Result<uint32_t> read_limit(const std::string& value);
Result<uint32_t> read_frame_size(const std::string& value);
Result<uint64_t> read_queue_size(const std::string& value);
Result<void> read_writable_memfd(const std::string& value, DescriptorPolicy& policy);
Result<std::chrono::seconds> read_timeout(const std::string& value);
Result<std::chrono::seconds> read_link_timeout(const std::string& value);
Result<gid_t> read_group(const std::string& value);
Result<std::string> read_servicemanager(std::string_view value);
Result<std::string> read_libbinder(std::string_view value);
Result<MemoryKind> read_memory_kind(const std::string& value);
Result<PriorityCeiling> read_priority(const std::string& value);
Result<Address> read_listen_address(const std::string& value);
Result<Address> read_peer_address(const std::string& value);
Result<TcpAddress> read_xmpp_server(const std::string& value);

// As they are written.
std::string_view to_string(MemoryKind kind);
std::string to_string(const PriorityCeiling& ceiling);

}  // namespace netbinder
