// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "base/fd.h"
#include "base/log.h"
#include "base/steward.h"
#include "io/poller.h"
#include "io/timer.h"

namespace netbinder {

// Accepts on a non-blocking, listening socket. It polls and then calls accept(2), because a
// cancelled IORING_OP_ACCEPT can still yield a descriptor, which nobody would close.
class Acceptor {
public:
    // `free_descriptor` is called at the descriptor limit, and returns true if it has closed one.
    // It must not destroy the acceptor.
    Acceptor(Loop& loop, UniqueFd socket, std::function<void(UniqueFd)> callback,
             std::function<bool()> free_descriptor = nullptr);
    ~Acceptor();

private:
    UniqueFd accept();

    UniqueFd socket_;
    steward::Guard guard_{socket_.get()};
    UniqueFd set_;
    std::function<bool()> free_descriptor_;
    Poller poller_;
    Timer pause_;
    log::RateLimiter log_{1, std::chrono::seconds(10)};
};

}  // namespace netbinder
