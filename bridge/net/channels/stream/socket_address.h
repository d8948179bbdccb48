// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <sys/socket.h>

#include <vector>

#include "net/channels/stream/address.h"

namespace netbinder {

// An address as the socket calls take it.
struct SocketAddress {
    SocketAddress() = default;
    explicit SocketAddress(const UnixAddress& address);
    explicit SocketAddress(const VsockAddress& address);

    const sockaddr* address() const { return reinterpret_cast<const sockaddr*>(&storage); }
    sockaddr* address() { return reinterpret_cast<sockaddr*>(&storage); }
    int family() const { return storage.ss_family; }

    // Of an IP or vsock address.
    std::string to_string() const;

    sockaddr_storage storage{};
    socklen_t size = sizeof(storage);
};

using SocketAddresses = std::vector<SocketAddress>;

// Sets the options that suit small calls. None is needed for a correct link.
void tune_socket(int socket, int family);

// Makes a unix socket's folder, or removes a socket that nothing listens on. False if something
// does.
Result<bool> make_way_for_socket(const std::string& path);

}  // namespace netbinder
