// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <string>

// What `netbinder init` finds out about this machine. None of it sends a packet.
namespace netbinder::cli {

// Its host name, as a [peer NAME] can have it.
std::string guess_name();

// The address at which others are most likely to reach it, or else its host name.
std::string guess_host();

bool has_ipv6();

// The value of the setting "servicemanager" that suits the binder device.
std::string choose_servicemanager(const std::string& device);

}  // namespace netbinder::cli
