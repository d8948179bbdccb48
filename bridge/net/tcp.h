// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "io/loop.h"
#include "net/address.h"
#include "net/stream.h"

namespace netbinder {

// Resolves the host and tries each of its addresses in turn.
std::unique_ptr<Dialer> dial_tcp(Loop& loop, const Address& address, Dialer::Callback callback);

// Listens on the host's first address that can be bound. A name is resolved before this returns.
// `free_descriptor` is the Acceptor's.
Result<std::unique_ptr<Listener>> listen_tcp(Loop& loop, const Address& address,
                                             Listener::Callback callback,
                                             std::function<bool()> free_descriptor = nullptr);

}  // namespace netbinder
