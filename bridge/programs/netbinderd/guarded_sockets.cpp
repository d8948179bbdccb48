// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinderd/guarded_sockets.h"

#include <poll.h>
#include <sys/socket.h>

#include <array>
#include <chrono>
#include <vector>

namespace netbinder {
namespace {

constexpr std::chrono::seconds kHearingTime{1};

// It reads on until the other end hangs up, since closing a socket with unread input would reset
// it and lose the words. False when that is over.
bool advance(pollfd& socket, std::string_view& unsaid) {
    if (socket.revents & POLLOUT) {
        const ssize_t size =
            send(socket.fd, unsaid.data(), unsaid.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
        unsaid.remove_prefix(std::max<ssize_t>(size, 0));
        if (unsaid.empty()) {
            ::shutdown(socket.fd, SHUT_WR);
            socket.events = POLLIN;
        }
    }
    std::array<char, 16384> ignored;
    const ssize_t size = recv(socket.fd, ignored.data(), ignored.size(), MSG_DONTWAIT);
    return size > 0 || (size < 0 && errno == EAGAIN);
}

}  // namespace

void end_guarded_sockets(const std::map<int, GuardedSocket>& sockets) {
    std::vector<pollfd> speaking;
    std::vector<std::string_view> unsaid;
    for (const auto& [number, socket] : sockets) {
        if (socket.last_words.empty()) {
            ::shutdown(socket.fd.get(), SHUT_RDWR);
        } else {
            speaking.push_back({socket.fd.get(), POLLIN | POLLOUT, 0});
            unsaid.push_back(socket.last_words);
        }
    }
    const auto deadline = std::chrono::steady_clock::now() + kHearingTime;
    for (size_t left = speaking.size(); left > 0;) {
        const auto time = std::chrono::ceil<std::chrono::milliseconds>(
            deadline - std::chrono::steady_clock::now());
        if (time.count() <= 0 ||
            poll(speaking.data(), speaking.size(), static_cast<int>(time.count())) <= 0) {
            break;
        }
        for (size_t i = 0; i < speaking.size(); ++i) {
            if (speaking[i].revents != 0 && !advance(speaking[i], unsaid[i])) {
                speaking[i].fd = -1;
                --left;
            }
        }
    }
    for (const auto& [number, socket] : sockets) {
        ::shutdown(socket.fd.get(), SHUT_RDWR);
    }
}

}  // namespace netbinder
