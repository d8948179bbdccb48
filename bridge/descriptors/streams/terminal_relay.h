// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <cstdint>

#include "base/fd.h"
#include "base/result.h"

// Even a poll of a terminal can wait for a lock that its other users keep. So each terminal has a
// thread that watches it, and the loop watches that thread's socket.
namespace netbinder {

// Gives the socket. `events` are epoll's, and edge-triggered. Closing the socket ends the thread.
Result<UniqueFd> start_relay(int terminal, uint32_t events);

// All the events that have come since the last call.
uint32_t take_relayed(int socket);

}  // namespace netbinder
