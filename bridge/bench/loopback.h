// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <err.h>
#include <netinet/in.h>
#include <netinet/tcp.h>

#include "base/fd.h"

namespace netbinder::bench {

// Listens on a free TCP port of this machine, for as long as it exists.
class Loopback {
public:
    Loopback() : listener_(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
        address_.sin_family = AF_INET;
        address_.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
        socklen_t size = sizeof(address_);
        if (bind(listener_.get(), address(), size) != 0 || listen(listener_.get(), 1) != 0 ||
            getsockname(listener_.get(), address(), &size) != 0) {
            err(1, "cannot listen on loopback");
        }
    }

    uint16_t port() const { return ntohs(address_.sin_port); }

    // The two ends of a connection.
    std::pair<UniqueFd, UniqueFd> connect() {
        UniqueFd near(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
        if (::connect(near.get(), address(), sizeof(address_)) != 0) {
            err(1, "cannot connect on loopback");
        }
        return {std::move(near),
                UniqueFd(accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC))};
    }

private:
    sockaddr* address() { return reinterpret_cast<sockaddr*>(&address_); }

    UniqueFd listener_;
    sockaddr_in address_{};
};

}  // namespace netbinder::bench
