// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <cstdint>
#include <string>

namespace netbinder {

constexpr const char* kServicemanagerProgram = "netbinder-servicemanager";

// The path of another of netbinder's programs, or "". It is looked for beside this one, in the sbin
// beside this one's folder, and on PATH.
std::string find_program(std::string_view name);

// The name that the kernel has for a process, of up to 15 bytes. Empty if it cannot be read.
std::string command_of(uint32_t pid);

}  // namespace netbinder
