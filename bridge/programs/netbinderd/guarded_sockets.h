// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <map>
#include <string>

#include "base/fd.h"

namespace netbinder {

// The steward's copy of one of the bridge's sockets. See steward::Guard.
struct GuardedSocket {
    UniqueFd fd;
    std::string last_words;
};

// For when the bridge has died. It waits up to a second for the last words to be heard.
void end_guarded_sockets(const std::map<int, GuardedSocket>& sockets);

}  // namespace netbinder
