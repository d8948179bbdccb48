// SPDX-License-Identifier: Apache-2.0
#include "io/acceptor.h"

#include <sys/socket.h>

namespace netbinder {

Acceptor::Acceptor(Loop& loop, UniqueFd socket, std::function<void(UniqueFd)> callback,
                   std::function<bool()> free_descriptor)
    : socket_(std::move(socket)),
      free_descriptor_(std::move(free_descriptor)),
      poller_(loop, socket_.get(), POLLIN,
              [this, callback = std::move(callback)](unsigned) {
                  if (UniqueFd accepted = accept()) {
                      callback(std::move(accepted));
                  }
              }),
      pause_(loop, [this] { poller_.start(); }) {
    poller_.start();
}

Acceptor::~Acceptor() {
    // Frees the port now. The poll keeps the socket open until the loop has cancelled it.
    ::shutdown(socket_.get(), SHUT_RDWR);
}

UniqueFd Acceptor::accept() {
    UniqueFd accepted(::accept4(socket_.get(), nullptr, nullptr, SOCK_CLOEXEC));
    const int code = errno;
    if (accepted || code == EAGAIN || code == EINTR || code == ECONNABORTED) {
        return accepted;
    }
    log_.warn("cannot accept a connection: {}", std::strerror(code));
    if ((code == EMFILE || code == ENFILE) && free_descriptor_ && free_descriptor_()) {
        return accepted;  // the next turn tries again
    }
    // The socket stays ready, so polling on would spin.
    poller_.stop();
    pause_.start(std::chrono::milliseconds(200));
    return accepted;
}

}  // namespace netbinder
