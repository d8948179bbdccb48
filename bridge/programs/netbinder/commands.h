// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "base/result.h"

// The subcommands of netbinder. An error makes the exit status 1.
namespace netbinder::cli {

struct Arguments {
    std::string config;  // empty for the default
    bool json = false;

    // For ping. The times are in seconds.
    std::string name = {};
    uint64_t count = UINT64_MAX;
    double interval = 1;
    double timeout = 5;

    std::string address = {};  // for stdio
    bool dry_run = false;      // for reload
};

// Writes to standard output.
using Print = std::function<Result<void>(std::string_view)>;

Result<void> genkey(const Arguments& arguments, const Print& print);
Result<void> pubkey(const Arguments& arguments, const Print& print);
Result<void> init(const Arguments& arguments, const Print& print);
Result<void> check(const Arguments& arguments, const Print& print);
Result<void> reload(const Arguments& arguments, const Print& print);
Result<void> status(const Arguments& arguments, const Print& print);
Result<void> list(const Arguments& arguments, const Print& print);
Result<void> ping(const Arguments& arguments, const Print& print);
Result<void> monitor(const Arguments& arguments, const Print& print);
Result<void> stdio(const Arguments& arguments, const Print& print);

std::string config_path(const Arguments& arguments);
Result<std::string> find_control_socket(const Arguments& arguments);

}  // namespace netbinder::cli
