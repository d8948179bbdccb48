// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <gtest/gtest.h>

#include <random>

#include "io/timer.h"

namespace netbinder {

// Turns a loop with the kernel at its least convenient. The requests and their results are real.
class AwkwardKernel {
public:
    explicit AwkwardKernel(Loop& loop) : loop_(loop) {}

    static bool has_overflowed(Loop& loop) { return io_uring_cq_has_overflow(&loop.ring_); }

    // Makes a request on a socket fail with ENOBUFS, having done nothing: it becomes a receive
    // into a buffer from an empty group.
    static void starve(io_uring_sqe& sqe) {
        io_uring_prep_recv(&sqe, sqe.fd, nullptr, 1, 0);
        sqe.flags = IOSQE_BUFFER_SELECT;
    }

    // Submits all that is due and reaps nothing. True if the completion queue has overflowed.
    [[nodiscard]] bool overflow() {
        loop_.run_tasks();
        while (!loop_.queue_.empty()) {
            if (!loop_.submit(false)) {
                return false;
            }
        }
        return has_overflowed(loop_);
    }

    // Like LoopTest::run_until().
    [[nodiscard]] bool run_until(const std::function<bool()>& condition) {
        Timer deadline(loop_, [] {});
        deadline.start(std::chrono::seconds(30));
        bool met = false;
        while (!met && deadline.active()) {
            loop_.run_tasks();
            loop_.run_hooks();
            met = condition();
            show_requests();
            EXPECT_TRUE(loop_.submit(!met && loop_.tasks_.empty() && held_.empty()));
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
        Operation::State* state;
        int result;
        uint32_t flags;
    };

    void show_requests() {
        List<Operation::State> due;
        due.take_all(loop_.queue_);
        while (!due.empty()) {
            Operation::State& state = due.front();
            loop_.queue_.push_back(state);
            if (state.stage == Operation::Stage::kQueued) {
                state.quiet = false;  // every result is shown, and may be held back
                on_request(state.sqe);
            }
        }
    }

    void take_completions() {
        while (io_uring_cq_ready(&loop_.ring_) > 0) {
            io_uring_cqe* cqe = nullptr;
            ASSERT_EQ(io_uring_peek_cqe(&loop_.ring_, &cqe), 0);
            if (auto* state = static_cast<Operation::State*>(io_uring_cqe_get_data(cqe))) {
                held_.push_back({state, cqe->res, cqe->flags});
            }
            io_uring_cqe_seen(&loop_.ring_, cqe);
        }
    }

    void complete(size_t index) {
        const Completion completion = held_[index];
        held_.erase(held_.begin() + static_cast<ptrdiff_t>(index));
        overtakes += index > 0;
        on_result(completion.state->sqe, completion.result);
        loop_.complete(completion.state, completion.result, completion.flags);
    }

    Loop& loop_;
    std::vector<Completion> held_;
    std::mt19937 random_{1};
};

}  // namespace netbinder
