// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <sys/epoll.h>

#include <optional>
#include <unordered_map>

#include "base/fd.h"
#include "io/poller.h"

namespace netbinder {

// Tells of changes in one link's descriptors. They are in an epoll set, which the loop polls,
// because only that can say at once and in one system call which of them have news.
class Watcher : public List<Watcher>::Node {
public:
    // Edge-triggered. It must be destroyed before its descriptor is closed.
    class Watch {
    public:
        Watch(Watcher& watcher, std::function<void(uint32_t events)> callback)
            : watcher_(watcher), callback_(std::move(callback)) {}
        Watch(const Watch&) = delete;
        ~Watch() { stop(); }

        Result<void> start(int fd, uint32_t events);
        // Its events come a little later; see terminal_relay.h.
        Result<void> start_terminal(int fd, uint32_t events);
        void stop();

        // Follows the other socket of a pair, without keeping it open.
        Result<void> follow(int other);
        // After a hang-up: whether that socket was shut down while it was still open.
        bool other_was_shut_down();

    private:
        friend Watcher;
        Watcher& watcher_;
        std::function<void(uint32_t)> callback_;
        int fd_ = -1;
        UniqueFd relay_;
        uint64_t token_ = 0;
        bool other_shut_down_ = false;
    };

    explicit Watcher(Loop& loop);

    // Runs the callbacks of all that has happened up to now.
    void dispatch();
    // The same for every link of this thread.
    static void dispatch_all();

private:
    template <typename Visit>
    void collect(const UniqueFd& set, Visit visit);

    Loop& loop_;
    UniqueFd set_;
    UniqueFd followed_;
    std::optional<Poller> poller_;
    std::unordered_map<uint64_t, Watch*> watches_;
    uint64_t last_token_ = 0;
};

}  // namespace netbinder
