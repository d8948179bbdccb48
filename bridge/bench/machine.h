// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "bench/stand_in_driver.h"
#include "descriptors/files/files.h"
#include "io/pool.h"
#include "programs/netbinderd/peer.h"

namespace netbinder::bench {

template <typename T>
T or_exit(Result<T> result) {
    if (!result) {
        log::error("{}", result.error().message);
        std::exit(EXIT_FAILURE);
    }
    if constexpr (!std::is_void_v<T>) {
        return std::move(*result);
    }
}

// A bridge from the ring's edge outwards.
class Machine {
public:
    Machine(Loop& loop, Files& files, const KeyPair& key, const Config& config, Load load = {});

    const std::list<Peer>& peers() const { return peers_; }
    // Offers an object to each peer that is linked. False if none is.
    bool offer();

private:
    Pool pool_;
    Devices devices_;
    Monitor monitor_;
    FarPids pids_;
    Switchboard switchboard_;
    Peer::Shared shared_;
    std::list<Peer> peers_;
};

}  // namespace netbinder::bench
