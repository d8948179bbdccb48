// SPDX-License-Identifier: Apache-2.0
#include "net/channels/stream/sockets.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <netinet/in.h>
#include <sys/stat.h>

#include "base/steward.h"
#include "io/acceptor.h"
#include "net/channels/stream/resolver.h"
#include "net/channels/stream/socket_stream.h"

namespace netbinder {
namespace {

// How long one address of a host may keep the next from its turn.
constexpr std::chrono::seconds kTimePerAddress{3};

// None of our options is needed for a correct link, so a refusal is no error.
void set_option(int socket, int level, int name, int value) {
    setsockopt(socket, level, name, &value, sizeof(value));
}

// Empty unless the address is a unix socket in the file system.
std::string file_of(const Address& address) {
    const auto* local = address.as<UnixAddress>();
    return local && !local->is_abstract() ? local->path : "";
}

// A unix socket's client has no address, so its user stands in for one.
void hand_over(UniqueFd socket, const OnSocket& on_socket) {
    SocketAddress remote;
    if (getpeername(socket.get(), remote.address(), &remote.size) != 0) {
        return;
    }
    ucred client{};
    socklen_t size = sizeof(client);
    const bool has_user = remote.family() == AF_UNIX &&
                          getsockopt(socket.get(), SOL_SOCKET, SO_PEERCRED, &client, &size) == 0;
    tune_socket(socket.get(), remote.family());
    on_socket(std::move(socket),
              has_user ? fmt::format("local user {}", client.uid) : remote.to_string());
}

Error socket_error(const std::string& action, const Address& address, int code) {
    Error error = errno_error(action + address.to_string(), code);
    if (address.as<VsockAddress>() && (code == EAFNOSUPPORT || code == ENODEV)) {
        error.message += "; load a vsock transport, such as vmw_vsock_virtio_transport";
    }
    return error;
}

class SocketDialer final : public Dialer {
public:
    SocketDialer(Loop& loop, const Address& address, Callback callback)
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
        if (file_of(address_).empty() || !steward::is_in_charge()) {
            connect();
        } else if (auto socket =
                       steward::ask_for_one(steward::Request::kConnect, address_.to_string())) {
            socket_ = std::move(*socket);
            on_connected(0);
        } else {
            finish(socket.error());
        }
    }

    void connect() {
        const SocketAddress& endpoint = (*endpoints_)[current_];
        socket_.reset(::socket(endpoint.family(), SOCK_STREAM | SOCK_CLOEXEC, 0));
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
            const SocketAddress& endpoint = (*endpoints_)[current_];
            tune_socket(socket_.get(), endpoint.family());
            finish(std::make_unique<SocketStream>(
                loop_, std::move(socket_),
                address_.as<TcpAddress>() ? endpoint.to_string() : address_.to_string()));
        } else if (++current_ < endpoints_->size()) {
            connect();
        } else {
            finish(socket_error("cannot connect to ", address_, -result));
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

class SocketListener final : public Listener {
public:
    SocketListener(Loop& loop, UniqueFd socket, std::string file, OnSocket on_socket,
                   std::function<bool()> free_descriptor)
        : file_(std::move(file)),
          acceptor_(
              loop, std::move(socket),
              [on_socket = std::move(on_socket)](UniqueFd accepted) {
                  hand_over(std::move(accepted), on_socket);
              },
              std::move(free_descriptor)) {}

    ~SocketListener() override {
        if (!file_.empty()) {
            steward::remove_socket(file_);
        }
    }

private:
    std::string file_;
    Acceptor acceptor_;
};

// Anybody may connect to a socket's `file`, as to a port: the key decides. Sets errno on failure.
UniqueFd open_listening(const SocketAddress& endpoint, const std::string& file) {
    UniqueFd socket(::socket(endpoint.family(), SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    if (!socket) {
        return {};
    }
    set_option(socket.get(), SOL_SOCKET, SO_REUSEADDR, 1);
    if (endpoint.family() == AF_INET6) {
        set_option(socket.get(), IPPROTO_IPV6, IPV6_V6ONLY, 0);
    }
    if (::bind(socket.get(), endpoint.address(), endpoint.size) != 0 ||
        (!file.empty() && ::fchmodat(AT_FDCWD, file.c_str(), 0666, AT_SYMLINK_NOFOLLOW) != 0) ||
        ::listen(socket.get(), SOMAXCONN) != 0) {
        return {};
    }
    return socket;
}

}  // namespace

std::unique_ptr<Dialer> dial_socket(Loop& loop, const Address& address, Dialer::Callback callback) {
    return std::make_unique<SocketDialer>(loop, address, std::move(callback));
}

Result<std::unique_ptr<Listener>> accept_sockets(Loop& loop, const Address& address,
                                                 OnSocket on_socket,
                                                 std::function<bool()> free_descriptor) {
    const std::string file = file_of(address);
    auto socket = file.empty() || !steward::is_in_charge()
                      ? open_listening_socket(address)
                      : steward::ask_for_one(steward::Request::kListen, address.to_string());
    if (!socket) {
        return socket.error();
    }
    return std::make_unique<SocketListener>(loop, std::move(*socket), file, std::move(on_socket),
                                            std::move(free_descriptor));
}

Result<std::unique_ptr<Listener>> listen_socket(Loop& loop, const Address& address,
                                                Listener::Callbacks callbacks) {
    return accept_sockets(
        loop, address,
        [&loop, on_accepted = std::move(callbacks.on_accepted)](UniqueFd socket,
                                                                std::string remote) {
            on_accepted(std::make_unique<SocketStream>(loop, std::move(socket), std::move(remote)));
        },
        std::move(callbacks.free_descriptor));
}

Result<UniqueFd> connect_at_once(const UnixAddress& address) {
    const SocketAddress endpoint(address);
    UniqueFd socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    if (!socket || ::connect(socket.get(), endpoint.address(), endpoint.size) != 0 ||
        fcntl(socket.get(), F_SETFL, 0) != 0) {
        return socket_error("cannot connect to ", address, errno);
    }
    return socket;
}

Result<UniqueFd> open_listening_socket(const Address& address) {
    const auto endpoints = resolve(address);
    if (!endpoints) {
        return endpoints.error();
    }
    const std::string file = file_of(address);
    if (const auto vacant = file.empty() ? true : make_way_for_socket(file); !vacant) {
        return Error{"cannot listen on " + address.to_string() + ": " + vacant.error().message};
    }

    int code = 0;
    for (const SocketAddress& endpoint : *endpoints) {
        if (UniqueFd socket = open_listening(endpoint, file)) {
            return socket;
        }
        code = errno;
        if (code == EADDRINUSE) {
            break;  // peers would reach the other program first
        }
    }
    Error error = socket_error("cannot listen on ", address, code);
    if (code == EADDRINUSE) {
        error.message += fmt::format("; stop the program that has the {}, or change 'listen'",
                                     address.as<UnixAddress>() ? "socket" : "port");
    } else if (code == EADDRNOTAVAIL) {
        error.message += "; 'listen' must be an address of this machine";
    }
    return error;
}

}  // namespace netbinder
