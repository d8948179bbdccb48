// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <sys/socket.h>

#include <vector>

#include "io/loop.h"
#include "net/address.h"

namespace netbinder {

struct SocketAddress {
    const sockaddr* address() const { return reinterpret_cast<const sockaddr*>(&storage); }
    sockaddr* address() { return reinterpret_cast<sockaddr*>(&storage); }
    std::string to_string() const;

    sockaddr_storage storage{};
    socklen_t size = sizeof(storage);
};

using SocketAddresses = std::vector<SocketAddress>;

// Blocks. On success there is at least one.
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
