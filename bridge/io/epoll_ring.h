// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <liburing.h>

#include <chrono>
#include <list>
#include <map>
#include <memory>
#include <vector>

#include "base/fd.h"
#include "base/result.h"

namespace netbinder {

// Carries out the bridge's kinds of io_uring request where the loop cannot use io_uring. Each is
// tried without waiting, and again whenever epoll says so.
class EpollRing {
public:
    struct Completion {
        void* tag;
        int result;
    };

    static Result<std::unique_ptr<EpollRing>> create();
    explicit EpollRing(UniqueFd set) : set_(std::move(set)) {}

    void start(const io_uring_sqe& sqe, void* tag);
    // Does nothing if the request has ended.
    void cancel(void* tag);

    // With `wait`, until a request has ended, or a little sooner.
    Result<void> poll(bool wait);
    std::vector<Completion> take() { return std::exchange(ended_, {}); }

private:
    using Clock = std::chrono::steady_clock;

    struct Request {
        io_uring_sqe sqe;
        void* tag;
    };

    void arm(int fd);
    void retry(int fd);

    UniqueFd set_;
    std::map<int, std::list<Request>> waiting_;  // by descriptor
    std::map<void*, int> descriptors_;
    std::multimap<Clock::time_point, void*> timers_;
    std::vector<Completion> ended_;
};

}  // namespace netbinder
