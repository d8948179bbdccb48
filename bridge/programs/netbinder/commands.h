// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "base/result.h"

// The subcommands of netbinder. An error makes the exit status 1.
namespace netbinder::cli {

struct Arguments {
    std::string config;  // empty for the default
    bool json = false;

    std::string name = {};  // of a service
    std::string peer = {};
    std::optional<uint64_t> count = {};
    // The times are in seconds.
    double interval = 1;
    double timeout = 5;

    std::string address = {};  // for stdio
    bool dry_run = false;      // for reload

    // Which calls are shown, besides by `name` and `peer`.
    std::optional<uint32_t> uid = {};
    std::optional<uint32_t> pid = {};
    std::string code = {};
    bool failed = false;
    double slower_ms = 0;
    std::vector<std::string> aidl = {};

    std::string output = {};
    std::optional<double> duration = {};
    std::vector<std::string> merge = {};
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
Result<void> why(const Arguments& arguments, const Print& print);
Result<void> calls(const Arguments& arguments, const Print& print);
Result<void> metrics(const Arguments& arguments, const Print& print);
Result<void> top(const Arguments& arguments, const Print& print);
Result<void> trace(const Arguments& arguments, const Print& print);
Result<void> stdio(const Arguments& arguments, const Print& print);

std::string config_path(const Arguments& arguments);
Result<std::string> find_control_socket(const Arguments& arguments);
// The running bridge's answer.
Result<std::string> ask(const Arguments& arguments, std::string_view request);

}  // namespace netbinder::cli
