// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <string>
#include <vector>

#include "net/noise/key.h"

namespace netbinder {

// Who this machine is, and to whom it is linked.
struct Roster {
    struct Peer {
        std::string name;
        PublicKey key;
        bool is_stalled = false;
    };

    PublicKey key{};
    std::vector<Peer> linked;
};

}  // namespace netbinder
