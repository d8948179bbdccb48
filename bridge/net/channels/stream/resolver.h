// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "io/loop.h"
#include "net/channels/stream/socket_address.h"

namespace netbinder {

// Takes a TCP, unix or vsock address, and blocks. On success there is at least one.
Result<SocketAddresses> resolve(const Address& address);

// Resolves an address without blocking the loop. A name is looked up by a thread that lives for
// that one getaddrinfo(), so that the machine's own name service applies. A number needs none.
class Resolver {
public:
    Resolver(Loop& loop, const Address& address,
             std::function<void(Result<SocketAddresses>)> callback);

private:
    struct Lookup;

    Result<void> start_thread();

    std::shared_ptr<Lookup> lookup_;
    Operation wait_;
};

}  // namespace netbinder
