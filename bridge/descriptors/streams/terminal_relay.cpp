// SPDX-License-Identifier: Apache-2.0
#include "descriptors/streams/terminal_relay.h"

#include <poll.h>
#include <sys/epoll.h>
#include <sys/socket.h>

#include <array>
#include <span>

#include "io/interrupter.h"
#include "io/keeper.h"

namespace netbinder {
namespace {

constexpr int kRetryMilliseconds = 100;

void relay(int terminal, int socket, uint32_t events) {
    const auto tell = [socket](uint32_t news) {
        return send(socket, &news, sizeof(news), MSG_NOSIGNAL) > 0;
    };
    epoll_event wanted{events | EPOLLET, {}};
    pollfd ends[] = {{socket, POLLIN, 0}, {-1, POLLIN, 0}};
    UniqueFd set;
    do {
        if (ends[1].fd < 0) {
            set.reset(epoll_create1(EPOLL_CLOEXEC));
            if (epoll_ctl(set.get(), EPOLL_CTL_ADD, terminal, &wanted) == 0) {
                ends[1].fd = set.get();
            } else {
                tell(events & (EPOLLIN | EPOLLOUT));  // the loop must look for itself
            }
        } else if (epoll_event event{}; epoll_wait(set.get(), &event, 1, 0) == 1) {
            tell(event.events);
        }
        poll(ends, std::size(ends), ends[1].fd < 0 ? kRetryMilliseconds : -1);
    } while (ends[0].revents == 0);
}

}  // namespace

Result<UniqueFd> start_relay(int terminal, uint32_t events) {
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0) {
        return errno_error("the bridge cannot make a socket pair");
    }
    UniqueFd ours(ends[0]);
    const UniqueFd theirs(ends[1]);
    const auto keeper = Keeper::start(theirs.get());
    if (!keeper) {
        return keeper.error();
    }
    const int begun = (*keeper)->begin(terminal, [socket = theirs.get(), events](int copy) {
        relay(copy, socket, events);
        const Interrupter interrupter;  // a last close would wait for the output
        return close(copy);
    });
    if (begun < 0) {
        return errno_error("the bridge cannot watch a terminal", -begun);
    }
    return ours;
}

uint32_t take_relayed(int socket) {
    std::array<uint32_t, 256> some{};
    uint32_t all = 0;
    for (size_t count = some.size(); count == some.size();) {
        const ssize_t size = recv(socket, some.data(), sizeof(some), MSG_DONTWAIT);
        count = size < 0 ? 0 : size / sizeof(all);
        for (const uint32_t events : std::span(some).first(count)) {
            all |= events;
        }
    }
    return all;
}

}  // namespace netbinder
