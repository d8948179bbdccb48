// SPDX-License-Identifier: Apache-2.0
#include <sanitizer/asan_interface.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <list>

#include "io/pool.h"
#include "io/signals.h"
#include "testing/loop_fixture.h"

namespace netbinder {
namespace {

using namespace std::chrono_literals;

TEST_F(LoopTest, CompletesMoreOperationsThanTheQueuesHold) {
    const UniqueFd event(eventfd(0, 0));
    std::vector<std::unique_ptr<Operation>> polls;
    int completed = 0;
    for (int i = 0; i < 200; ++i) {
        polls.push_back(std::make_unique<Operation>(
            *loop_, [&](int result, uint32_t) { completed += result == POLLIN; }));
        io_uring_prep_poll_add(polls.back()->prepare(), event.get(), POLLIN);
    }
    // Submitted last, it completes all the others at once.
    Operation trigger(*loop_, [&](int, uint32_t) { eventfd_write(event.get(), 1); });
    io_uring_prep_nop(trigger.prepare());
    bool overflowed = false;
    EXPECT_TRUE(run_until([&] {
        overflowed |= loop_->has_overflowed();
        return completed == 200;
    }));
    EXPECT_TRUE(overflowed);
}

TEST_F(LoopTest, KeepsAnOrphansMemoryUntilTheKernelIsDone) {
    const UniqueFd event(eventfd(0, 0));
    auto buffer = std::make_shared<uint64_t>();
    const std::weak_ptr<uint64_t> watch = buffer;
    auto read = std::make_unique<Operation>(
        *loop_, [](int, uint32_t) { ADD_FAILURE() << "called after destruction"; }, buffer);
    io_uring_prep_read(read->prepare(), event.get(), buffer.get(), sizeof(*buffer), 0);
    buffer.reset();
    ASSERT_TRUE(run_until([] { return true; }));

    read.reset();
    EXPECT_FALSE(watch.expired());
    EXPECT_TRUE(run_until([&] { return watch.expired(); }));
}

TEST_F(LoopTest, APoolUsesBlocksAgainAndLetsABurstGo) {
    const auto is_allocated = [](void* block) { return !__asan_address_is_poisoned(block); };
    Pool pool(*loop_, 1ms);
    void* const first = pool.allocate(100);
    pool.deallocate(first, 100);
    std::vector<void*> burst(10000);
    for (void*& block : burst) {
        block = std::memset(pool.allocate(127), 1, 127);
    }
    EXPECT_EQ(burst[0], first);
    for (void* block : burst) {
        pool.deallocate(block, 127);
    }
    const auto kept = [&] { return std::count_if(burst.begin(), burst.end(), is_allocated); };
    EXPECT_EQ(kept(), 64);
    EXPECT_TRUE(run_until([&] { return kept() == 0; }));
}

// One quiet send, and a timer that tells whether the loop waited.
class QuietSend : public LoopTest {
protected:
    using Calls = std::vector<int>;
    static constexpr int kTimer = INT_MAX;

    void SetUp() override {
        ASSERT_NO_FATAL_FAILURE(LoopTest::SetUp());
        int fds[2];
        ASSERT_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, fds), 0);
        ours_.reset(fds[0]);
        theirs_.reset(fds[1]);
        send_.emplace(*loop_, [this](int result, uint32_t) { calls_.push_back(result); });
        timer_.emplace(*loop_, [this] { calls_.push_back(kTimer); });
    }

    void send(size_t size) {
        data_.resize(size);
        io_uring_prep_send(send_->prepare_quiet(), ours_.get(), data_.data(), size,
                           MSG_NOSIGNAL | MSG_DONTWAIT | MSG_WAITALL);
    }

    Calls turn(Timer::Clock::duration patience = 30s) {
        timer_->start(patience);
        EXPECT_TRUE(loop_->turn());
        return std::exchange(calls_, {});
    }

    UniqueFd ours_;
    UniqueFd theirs_;
    std::string data_;
    std::optional<Operation> send_;
    std::optional<Timer> timer_;
    Calls calls_;
};

TEST_F(QuietSend, SuccessDoesNotEndTheWaitAndIsToldFirst) {
    send(5);
    EXPECT_EQ(turn(1ms), (Calls{5, kTimer}));
}

TEST_F(QuietSend, SuccessEndsTheWaitIfHurried) {
    send(5);
    send_->hurry();
    EXPECT_EQ(turn(), Calls{5});
}

TEST_F(QuietSend, AShortSendAFullSocketAndAnErrorEndTheWait) {
    constexpr int kTooMuch = 16 << 20;
    send(kTooMuch);
    const Calls calls = turn();
    ASSERT_EQ(calls.size(), 1u);
    int queued = 0;
    ASSERT_EQ(ioctl(theirs_.get(), FIONREAD, &queued), 0);
    EXPECT_EQ(calls[0], queued);
    EXPECT_LT(queued, kTooMuch);

    send(1);
    EXPECT_EQ(turn(), Calls{-EAGAIN});
    theirs_.reset();
    send(1);
    EXPECT_EQ(turn(), Calls{-EPIPE});
}

TEST_F(QuietSend, AFailureIsNotLostInAFullCompletionQueue) {
    std::list<Operation> nops;
    for (int i = 0; i < 40; ++i) {
        io_uring_prep_nop(nops.emplace_back(*loop_, [](int, uint32_t) {}).prepare());
    }
    theirs_.reset();
    send(1);
    ASSERT_TRUE(loop_->overflow());
    ASSERT_TRUE(run_until([&] { return !nops.back().pending() && !send_->pending(); }));
    EXPECT_EQ(calls_, Calls{-EPIPE});
}

TEST_F(LoopTest, WithdrawsWhatWasNotSubmitted) {
    const UniqueFd event(eventfd(0, EFD_NONBLOCK));
    uint64_t value = 1;
    int result = 0;
    Operation cancelled(*loop_, [&](int code, uint32_t) { result = code; });
    {
        Operation destroyed(*loop_, nullptr);
        io_uring_prep_write(destroyed.prepare(), event.get(), &value, sizeof(value), 0);
    }
    io_uring_prep_write(cancelled.prepare(), event.get(), &value, sizeof(value), 0);
    cancelled.cancel();
    ASSERT_TRUE(run_until([&] { return !cancelled.pending(); }));
    EXPECT_EQ(result, -ECANCELED);
    EXPECT_NE(eventfd_read(event.get(), &value), 0);
}

TEST_F(LoopTest, RunsHooksAfterDeferredWork) {
    std::string order;
    Task task(*loop_, [&] { order += 't'; });
    const Hook hook(*loop_, [&] {
        order += 'h';
        if (order == "th") {
            task.schedule();
        }
    });
    task.schedule();
    task.schedule();
    loop_->stop();
    ASSERT_TRUE(loop_->turn());
    EXPECT_EQ(order, "thth");
}

TEST_F(LoopTest, ATaskThatIsPutOffRunsInTheNextTurnUnlessItIsHurried) {
    int runs = 0;
    Task later(*loop_, [&] { ++runs; });
    Task first(*loop_, [&] { later.schedule_for_next_turn(); });
    first.schedule();
    loop_->stop();
    ASSERT_TRUE(loop_->turn());
    EXPECT_EQ(runs, 0);
    ASSERT_TRUE(loop_->turn());
    EXPECT_EQ(runs, 1);
    Task hurried(*loop_, [&] {
        later.schedule_for_next_turn();
        later.schedule();
    });
    hurried.schedule();
    ASSERT_TRUE(loop_->turn());
    EXPECT_EQ(runs, 2);
}

TEST_F(LoopTest, ABusyTaskDoesNotStarveCompletions) {
    Task busy(*loop_, [&] { busy.schedule(); });
    busy.schedule();
    Timer timer(*loop_, [] {});
    timer.start(1ms);
    EXPECT_TRUE(run_until([&] { return !timer.active(); }));
}

TEST_F(LoopTest, TimersFollowTheirLastDeadline) {
    std::string fired;
    Timer advanced(*loop_, [&] { fired += 'a'; });
    Timer stopped(*loop_, [&] { fired += 's'; });
    std::unique_ptr<Timer> delayed = std::make_unique<Timer>(*loop_, [&] {
        delayed.reset();
        fired += 'd';
    });
    advanced.start(1h);
    ASSERT_TRUE(run_until([] { return true; }));

    const auto start = Timer::Clock::now();
    advanced.start(1ms);
    stopped.start(1ms);
    stopped.stop();
    delayed->start(1ms);
    delayed->start(20ms);
    ASSERT_TRUE(run_until([&] { return !delayed && !advanced.active(); }));
    EXPECT_GE(Timer::Clock::now() - start, 20ms);
    EXPECT_TRUE(fired == "ad" || fired == "da") << fired;
}

TEST_F(LoopTest, PollsUntilDrained) {
    const UniqueFd event(eventfd(3, EFD_SEMAPHORE | EFD_NONBLOCK));
    int calls = 0;
    Poller poller(*loop_, event.get(), POLLIN, [&](unsigned) {
        uint64_t value = 0;
        EXPECT_EQ(eventfd_read(event.get(), &value), 0);
        ++calls;
    });
    poller.start();
    EXPECT_TRUE(run_until([&] { return calls == 3; }));
}

TEST_F(LoopTest, DeliversSignals) {
    int received = 0;
    const auto signals = Signals::create(*loop_, {SIGUSR1}, [&](int signal) { received = signal; });
    ASSERT_TRUE(signals);
    raise(SIGUSR1);
    EXPECT_TRUE(run_until([&] { return received == SIGUSR1; }));
}

}  // namespace
}  // namespace netbinder
