// SPDX-License-Identifier: Apache-2.0
#include "descriptors/streams/watcher.h"

#include <array>
#include <span>

#include "descriptors/streams/terminal_relay.h"

namespace netbinder {
namespace {

thread_local List<Watcher> all_watchers;

Result<void> add(UniqueFd& set, int fd, uint32_t events, uint64_t token) {
    if (!set) {
        set.reset(epoll_create1(EPOLL_CLOEXEC));
    }
    epoll_event event{events | EPOLLET, {.u64 = token}};
    if (!set || epoll_ctl(set.get(), EPOLL_CTL_ADD, fd, &event) != 0) {
        return errno_error("the bridge cannot watch a descriptor");
    }
    return {};
}

}  // namespace

Watcher::Watcher(Loop& loop) : loop_(loop) {
    all_watchers.push_back(*this);
}

Result<void> Watcher::Watch::start(int fd, uint32_t events) {
    token_ = ++watcher_.last_token_;
    if (auto added = add(watcher_.set_, fd, events, token_); !added) {
        return added;
    }
    fd_ = fd;
    watcher_.watches_.emplace(token_, this);
    if (!watcher_.poller_) {
        watcher_.poller_.emplace(watcher_.loop_, watcher_.set_.get(), POLLIN,
                                 [&watcher = watcher_](unsigned) { watcher.dispatch(); });
    }
    watcher_.poller_->start();
    return {};
}

Result<void> Watcher::Watch::start_terminal(int fd, uint32_t events) {
    auto relay = start_relay(fd, events);
    if (!relay) {
        return relay.error();
    }
    relay_ = std::move(*relay);
    return start(relay_.get(), EPOLLIN);
}

void Watcher::Watch::stop() {
    if (fd_ < 0) {
        return;
    }
    epoll_ctl(watcher_.set_.get(), EPOLL_CTL_DEL, std::exchange(fd_, -1), nullptr);
    relay_.reset();
    watcher_.watches_.erase(token_);
    if (watcher_.watches_.empty()) {
        watcher_.poller_.reset();
        watcher_.set_.reset();
        watcher_.followed_.reset();
    }
}

// A file leaves an epoll set when it is closed, so only one that is open can report a hang-up.
Result<void> Watcher::Watch::follow(int other) {
    return add(watcher_.followed_, other, EPOLLHUP, token_);
}

bool Watcher::Watch::other_was_shut_down() {
    watcher_.collect(watcher_.followed_, [](Watch& watch, uint32_t events) {
        watch.other_shut_down_ |= (events & EPOLLHUP) != 0;
    });
    return other_shut_down_;
}

void Watcher::dispatch() {
    collect(set_, [](Watch& watch, uint32_t events) {
        watch.callback_(watch.relay_ ? take_relayed(watch.relay_.get()) : events);
    });
}

void Watcher::dispatch_all() {
    List<Watcher> rest;
    rest.take_all(all_watchers);
    std::vector<Watcher*> watchers;
    while (!rest.empty()) {
        watchers.push_back(&rest.front());
        all_watchers.push_back(rest.front());
    }
    for (Watcher* watcher : watchers) {
        watcher->dispatch();
    }
}

// Events come oldest first, so one for each watch is enough however busy they are.
template <typename Visit>
void Watcher::collect(const UniqueFd& set, Visit visit) {
    std::array<epoll_event, 64> events;
    for (size_t rounds = watches_.size() / events.size() + 1; set && rounds > 0; --rounds) {
        const int count = std::max(epoll_wait(set.get(), events.data(), events.size(), 0), 0);
        for (const epoll_event& event : std::span(events).first(count)) {
            const uint64_t id = event.data.u64;  // packed, so no reference may bind to it
            if (const auto found = watches_.find(id); found != watches_.end()) {
                visit(*found->second, event.events);
            }
        }
        if (static_cast<size_t>(count) < events.size()) {
            return;
        }
    }
}

}  // namespace netbinder
