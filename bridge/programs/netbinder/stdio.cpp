// SPDX-License-Identifier: Apache-2.0
#include <array>
#include <csignal>

#include "base/file.h"
#include "base/log.h"
#include "io/thread.h"
#include "net/channels/stream/resolver.h"
#include "programs/netbinder/commands.h"

namespace netbinder::cli {
namespace {

Result<UniqueFd> connect_to(const Address& address) {
    const auto endpoints = resolve(address);
    if (!endpoints) {
        return endpoints.error();
    }
    int code = 0;
    for (const SocketAddress& endpoint : *endpoints) {
        UniqueFd socket(::socket(endpoint.family(), SOCK_STREAM | SOCK_CLOEXEC, 0));
        if (socket && ::connect(socket.get(), endpoint.address(), endpoint.size) == 0) {
            tune_socket(socket.get(), endpoint.family());
            return socket;
        }
        code = errno;
    }
    return errno_error("cannot connect to " + address.to_string(), code);
}

Result<void> copy(int from, int to) {
    std::array<char, 64 * 1024> buffer;
    for (;;) {
        const ssize_t size = ::read(from, buffer.data(), buffer.size());
        if (size <= 0) {
            return size == 0 ? Result<void>() : errno_error("cannot read");
        }
        if (auto written = write_all(to, {buffer.data(), static_cast<size_t>(size)}); !written) {
            return written;
        }
    }
}

}  // namespace

Result<void> stdio(const Arguments& arguments, const Print&) {
    const auto address = Address::parse(arguments.address);
    auto connected = address ? connect_to(*address) : address.error();
    if (!connected) {
        return connected.error();
    }
    std::signal(SIGPIPE, SIG_IGN);
    const auto socket = std::make_shared<UniqueFd>(std::move(*connected));
    // However the input ends, the bridge then closes the connection, which ends the output.
    const auto started = run_on_thread([socket] {
        if (const auto copied = copy(STDIN_FILENO, socket->get()); !copied) {
            log::error("{}", copied.error().message);
        }
        ::shutdown(socket->get(), SHUT_WR);
    });
    return started ? copy(socket->get(), STDOUT_FILENO) : started;
}

}  // namespace netbinder::cli
