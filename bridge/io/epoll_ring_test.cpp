// SPDX-License-Identifier: Apache-2.0
#include "io/epoll_ring.h"

#include <gtest/gtest.h>
#include <poll.h>
#include <sys/socket.h>

namespace netbinder {
namespace {

class OnEpoll : public testing::Test {
protected:
    OnEpoll() { connect(); }

    void connect() {
        int ends[2];
        ASSERT_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
        near_.reset(ends[0]);
        far_.reset(ends[1]);
    }

    // Its result goes to `result`.
    template <typename Prepare, typename... Arguments>
    void start(std::optional<int>& result, Prepare prepare, Arguments... arguments) {
        io_uring_sqe sqe{};
        prepare(&sqe, arguments...);
        result.reset();
        ring_->start(sqe, &result);
    }

    void turn(bool wait) {
        ASSERT_TRUE(ring_->poll(wait));
        for (const auto& [tag, result] : ring_->take()) {
            *static_cast<std::optional<int>*>(tag) = result;
        }
    }

    std::unique_ptr<EpollRing> ring_ = *EpollRing::create();
    UniqueFd near_;
    UniqueFd far_;
    std::optional<int> first_;
    std::optional<int> second_;
    std::vector<char> bytes_ = std::vector<char>(1 << 20);
};

TEST_F(OnEpoll, AReceiveAndASendWaitOnOneSocket) {
    while (send(near_.get(), bytes_.data(), bytes_.size(), MSG_DONTWAIT) > 0) {
    }
    start(first_, io_uring_prep_send, near_.get(), "x", 1, 0);
    start(second_, io_uring_prep_recv, near_.get(), bytes_.data(), 10, 0);
    turn(false);
    EXPECT_FALSE(first_ || second_);
    ASSERT_EQ(write(far_.get(), "abc", 3), 3);
    turn(true);
    EXPECT_EQ(second_, 3);
    EXPECT_FALSE(first_);
    while (recv(far_.get(), bytes_.data(), bytes_.size(), MSG_DONTWAIT) > 0) {
    }
    turn(true);
    EXPECT_EQ(first_, 1);
}

TEST_F(OnEpoll, ANumberThatIsUsedAgainIsWatchedAnew) {
    start(first_, io_uring_prep_poll_add, near_.get(), POLLIN);
    const UniqueFd old(dup(near_.get()));
    const int number = near_.get();
    near_.reset();
    far_.reset();
    connect();
    ASSERT_EQ(near_.get(), number);
    ring_->cancel(&first_);
    start(second_, io_uring_prep_poll_add, near_.get(), POLLIN);
    turn(false);
    EXPECT_EQ(first_, -ECANCELED);
    EXPECT_FALSE(second_);
    ASSERT_EQ(write(far_.get(), "a", 1), 1);
    turn(true);
    EXPECT_EQ(second_, POLLIN);
}

TEST_F(OnEpoll, ATimeoutEndsTheWaitOrIsCancelled) {
    __kernel_timespec soon{0, 2'000'000};
    __kernel_timespec late{3600, 0};
    start(first_, io_uring_prep_timeout, &late, 0, 0);
    start(second_, io_uring_prep_timeout, &soon, 0, 0);
    turn(true);
    EXPECT_EQ(second_, -ETIME);
    EXPECT_FALSE(first_);
    ring_->cancel(&first_);
    turn(true);
    EXPECT_EQ(first_, -ECANCELED);
}

}  // namespace
}  // namespace netbinder
