// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <sys/types.h>

#include "base/fd.h"
#include "config/config.h"

namespace netbinder {

// Runs the steward of base/steward.h for as long as it lives. The steward reads nothing from peers,
// and does not trust the bridge: it reads the configuration itself, and opens or starts only what
// some version of that has named.
class StewardProcess {
public:
    // Comes before any thread is started, and before any key is read.
    static Result<std::unique_ptr<StewardProcess>> start(const Config& config);
    StewardProcess(const StewardProcess&) = delete;
    ~StewardProcess();

private:
    StewardProcess(pid_t pid, UniqueFd life) : pid_(pid), life_(std::move(life)) {}

    pid_t pid_;
    UniqueFd life_;  // locked for as long as the bridge lives
};

// Answers requests until the socket is closed, and then shuts down the sockets that it guards.
void serve_as_steward(int socket, const Config& config);

}  // namespace netbinder
