// SPDX-License-Identifier: Apache-2.0
#include "net/tcp.h"

#include <netinet/in.h>
#include <netinet/tcp.h>

#include "io/acceptor.h"
#include "net/resolver.h"
#include "net/socket_stream.h"

namespace netbinder {
namespace {

// What waits in the socket cannot be overtaken by a small call, so let little wait there.
constexpr int kMaxUnsentBytes = 16 * 1024;

// How long one address of a host may keep the next from its turn.
constexpr std::chrono::seconds kTimePerAddress{3};

// None of our options is needed for a correct link, so a refusal is no error.
void set_option(const UniqueFd& socket, int level, int name, int value) {
    setsockopt(socket.get(), level, name, &value, sizeof(value));
}

std::unique_ptr<Stream> make_stream(Loop& loop, UniqueFd socket, const SocketAddress& remote) {
    set_option(socket, IPPROTO_TCP, TCP_NODELAY, 1);
    set_option(socket, IPPROTO_TCP, TCP_NOTSENT_LOWAT, kMaxUnsentBytes);
    return std::make_unique<SocketStream>(loop, std::move(socket), remote.to_string());
}

class TcpDialer final : public Dialer {
public:
    TcpDialer(Loop& loop, const Address& address, Callback callback)
        : loop_(loop),
          address_(address),
          callback_(std::move(callback)),
          resolver_(loop, address, [this](Result<SocketAddresses> found) { on_resolved(found); }),
          connect_(
              loop, [this](int result, uint32_t) { on_connected(result); }, endpoints_),
          patience_(loop, [this] { connect_.cancel(); }) {}

private:
    void on_resolved(const Result<SocketAddresses>& found) {
        if (!found) {
            finish(found.error());
            return;
        }
        *endpoints_ = *found;
        connect();
    }

    void connect() {
        const SocketAddress& endpoint = (*endpoints_)[current_];
        socket_.reset(::socket(endpoint.storage.ss_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
        if (!socket_) {
            on_connected(-errno);
            return;
        }
        io_uring_prep_connect(connect_.prepare(), socket_.get(), endpoint.address(), endpoint.size);
        if (current_ + 1 < endpoints_->size()) {
            patience_.start(kTimePerAddress);
        }
    }

    void on_connected(int result) {
        patience_.stop();
        if (result == 0) {
            finish(make_stream(loop_, std::move(socket_), (*endpoints_)[current_]));
        } else if (++current_ < endpoints_->size()) {
            connect();
        } else {
            finish(errno_error("cannot connect to " + address_.to_string(), -result));
        }
    }

    void finish(Result<std::unique_ptr<Stream>> result) {
        std::exchange(callback_, nullptr)(std::move(result));
    }

    Loop& loop_;
    Address address_;
    Callback callback_;
    std::shared_ptr<SocketAddresses> endpoints_ = std::make_shared<SocketAddresses>();
    size_t current_ = 0;
    UniqueFd socket_;
    Resolver resolver_;
    Operation connect_;
    Timer patience_;
};

class TcpListener final : public Listener {
public:
    TcpListener(Loop& loop, UniqueFd socket, Callback callback,
                std::function<bool()> free_descriptor)
        : acceptor_(
              loop, std::move(socket),
              [&loop, callback = std::move(callback)](UniqueFd accepted) {
                  SocketAddress remote;
                  if (getpeername(accepted.get(), remote.address(), &remote.size) == 0) {
                      callback(make_stream(loop, std::move(accepted), remote));
                  }
              },
              std::move(free_descriptor)) {}

private:
    Acceptor acceptor_;
};

}  // namespace

std::unique_ptr<Dialer> dial_tcp(Loop& loop, const Address& address, Dialer::Callback callback) {
    return std::make_unique<TcpDialer>(loop, address, std::move(callback));
}

Result<std::unique_ptr<Listener>> listen_tcp(Loop& loop, const Address& address,
                                             Listener::Callback callback,
                                             std::function<bool()> free_descriptor) {
    const auto endpoints = resolve(address);
    if (!endpoints) {
        return endpoints.error();
    }
    int code = 0;
    for (const SocketAddress& endpoint : *endpoints) {
        const int family = endpoint.storage.ss_family;
        UniqueFd socket(::socket(family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
        if (socket) {
            set_option(socket, SOL_SOCKET, SO_REUSEADDR, 1);
            if (family == AF_INET6) {
                set_option(socket, IPPROTO_IPV6, IPV6_V6ONLY, 0);
            }
            if (::bind(socket.get(), endpoint.address(), endpoint.size) == 0 &&
                ::listen(socket.get(), SOMAXCONN) == 0) {
                return std::make_unique<TcpListener>(loop, std::move(socket), std::move(callback),
                                                     std::move(free_descriptor));
            }
        }
        code = errno;
        if (code == EADDRINUSE) {
            break;  // peers would reach the other program first
        }
    }
    Error error = errno_error("cannot listen on " + address.to_string(), code);
    if (code == EADDRINUSE) {
        error.message += "; stop the program that has the port, or change 'listen'";
    } else if (code == EADDRNOTAVAIL) {
        error.message += "; 'listen' must be an address of this machine";
    }
    return error;
}

}  // namespace netbinder
