// SPDX-License-Identifier: Apache-2.0
#include "io/acceptor.h"

#include <sys/epoll.h>
#include <sys/socket.h>

namespace netbinder {
namespace {

// A poll of the socket itself would keep it open: until the loop has cancelled that, and on Linux
// 6.1 for as long as any thread of a killed bridge cannot exit.
UniqueFd set_with(int socket) {
    UniqueFd set(epoll_create1(EPOLL_CLOEXEC));
    epoll_event event{EPOLLIN, {}};
    return epoll_ctl(set.get(), EPOLL_CTL_ADD, socket, &event) == 0 ? std::move(set) : UniqueFd();
}

}  // namespace

Acceptor::Acceptor(Loop& loop, UniqueFd socket, std::function<void(UniqueFd)> callback,
                   std::function<bool()> free_descriptor)
    : socket_(std::move(socket)),
      set_(set_with(socket_.get())),
      free_descriptor_(std::move(free_descriptor)),
      poller_(loop, set_ ? set_.get() : socket_.get(), POLLIN,
              [this, callback = std::move(callback)](unsigned) {
                  if (UniqueFd accepted = accept()) {
                      callback(std::move(accepted));
                  }
              }),
      pause_(loop, [this] { poller_.start(); }) {
    poller_.start();
}

Acceptor::~Acceptor() {
    // Frees the port now, whoever else has the socket.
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
