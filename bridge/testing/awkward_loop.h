// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <gtest/gtest.h>

#include <random>

#include "io/timer.h"

namespace netbinder {

// A loop that can be turned with the kernel at its least convenient. The requests and their
// results are real.
class AwkwardLoop final : public Loop {
public:
    using Loop::set_up;

    bool has_overflowed() { return io_uring_cq_has_overflow(&ring_); }

    // Makes a request on a socket fail with ENOBUFS, having done nothing: it becomes a receive
    // into a buffer from an empty group.
    static void starve(io_uring_sqe& sqe) {
        io_uring_prep_recv(&sqe, sqe.fd, nullptr, 1, 0);
        sqe.flags = IOSQE_BUFFER_SELECT;
    }

    // Submits all that is due and reaps nothing. True if the completion queue has overflowed.
    [[nodiscard]] bool overflow() {
        run_tasks();
        while (!queue_.empty()) {
            if (!submit(false)) {
                return false;
            }
        }
        return has_overflowed();
    }

    // Like LoopTest::run_until().
    [[nodiscard]] bool run_until(const std::function<bool()>& condition) {
        Timer deadline(*this, [] {});
        deadline.start(std::chrono::seconds(30));
        bool met = false;
        while (!met && deadline.active()) {
            run_tasks();
            run_hooks();
            met = condition();
            show_requests();
            EXPECT_TRUE(submit(!met && tasks_.empty() && held_.empty()));
            take_completions();
            while (!held_.empty() && (met || !shuffle || random_() % 4 == 0)) {
                complete(shuffle ? random_() % held_.size() : 0);
            }
        }
        return met;
    }

    // May change a request that is about to be submitted.
    std::function<void(io_uring_sqe&)> on_request = [](io_uring_sqe&) {};
    std::function<void(const io_uring_sqe&, int result)> on_result = [](auto&, int) {};
    // Holds completions back over several turns, and hands them over in a seeded order.
    bool shuffle = false;
    // How many were handed over before one that had come earlier.
    int overtakes = 0;

private:
    struct Completion {
        Request* state;
        int result;
        uint32_t flags;
    };

    void show_requests() {
        List<Request> due;
        due.take_all(queue_);
        while (!due.empty()) {
            Request& state = due.front();
            queue_.push_back(state);
            if (state.stage == Stage::kQueued) {
                state.quiet = false;  // every result is shown, and may be held back
                on_request(state.sqe);
            }
        }
    }

    void take_completions() {
        while (io_uring_cq_ready(&ring_) > 0) {
            io_uring_cqe* cqe = nullptr;
            ASSERT_EQ(io_uring_peek_cqe(&ring_, &cqe), 0);
            if (auto* state = static_cast<Request*>(io_uring_cqe_get_data(cqe))) {
                held_.push_back({state, cqe->res, cqe->flags});
            }
            io_uring_cqe_seen(&ring_, cqe);
        }
    }

    void complete(size_t index) {
        const Completion completion = held_[index];
        held_.erase(held_.begin() + static_cast<ptrdiff_t>(index));
        overtakes += index > 0;
        on_result(completion.state->sqe, completion.result);
        Loop::complete(completion.state, completion.result, completion.flags);
    }

    std::vector<Completion> held_;
    std::mt19937 random_{1};
};

}  // namespace netbinder
