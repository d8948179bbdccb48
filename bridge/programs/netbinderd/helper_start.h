// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <sys/types.h>

#include <vector>

#include "base/fd.h"
#include "base/result.h"

namespace netbinder {

// Starts netbinder-channel for the steward, under a uid of its own.
class HelperStarter {
public:
    // Gives a socket to its standard input. It ends by itself when that and its streams are closed.
    Result<UniqueFd> start();

private:
    std::vector<pid_t> started_;  // and not yet reaped
};

}  // namespace netbinder
