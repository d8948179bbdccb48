// SPDX-License-Identifier: Apache-2.0
#include "wire/pacer.h"

#include <gtest/gtest.h>

#include <deque>

namespace netbinder {
namespace {

using namespace std::chrono_literals;
using Clock = Pacer::Clock;
using Seconds = std::chrono::duration<double>;

constexpr size_t kRecord = 16 * 1024;

struct PacerTest : testing::Test {
    PacerTest() { pacer.start(); }

    // Returns the marks.
    std::vector<uint64_t> fill_window() {
        std::vector<uint64_t> marks;
        while (!pacer.is_full()) {
            if (const auto mark = pacer.on_record(kRecord, now)) {
                marks.push_back(*mark);
            }
        }
        return marks;
    }

    void grow() {
        for (int round = 0; round < 20; ++round) {
            const auto marks = fill_window();
            now += 10ms;
            for (const uint64_t mark : marks) {
                pacer.on_answer(mark, now);
            }
        }
    }

    // The bytes that an idle link may send before it waits.
    uint64_t window() const {
        Pacer probe = pacer;
        probe.start();
        uint64_t sent = 0;
        for (; !probe.is_full(); sent += 1024) {
            probe.on_record(1024, now);
        }
        return sent;
    }

    Pacer pacer;
    Clock::time_point now;
};

TEST_F(PacerTest, AnAnswerOpensAFullWindow) {
    const auto marks = fill_window();
    ASSERT_EQ(marks.size(), 2u);
    EXPECT_TRUE(Pacer::is_mark(marks[0]));
    pacer.on_answer(marks[0], now);
    EXPECT_FALSE(pacer.is_full());
}

TEST_F(PacerTest, HoldsNothingWhenStoppedOrStartedAgain) {
    const auto old_marks = fill_window();
    pacer.stop();
    EXPECT_FALSE(pacer.is_full());
    pacer.start();
    EXPECT_EQ(fill_window().size(), 2u);
    pacer.on_answer(old_marks.back(), now);
    EXPECT_TRUE(pacer.is_full());
}

TEST_F(PacerTest, AnAnswerFromTheFutureIsWorthOnlyWhatWasSent) {
    pacer.on_answer(UINT64_MAX, now);
    EXPECT_EQ(fill_window().size(), 2u);
}

TEST_F(PacerTest, TheWindowHasABound) {
    grow();
    EXPECT_EQ(window(), Pacer::kMostWindow);
}

TEST_F(PacerTest, AWindowThatShrinksWaitsOnlyForAMarkThatWasSent) {
    grow();
    EXPECT_FALSE(pacer.on_record(4 * Pacer::kLeastWindow, now));
    pacer.on_round_trip(10ms, now + Pacer::kPathLife);
    EXPECT_EQ(window(), Pacer::kLeastWindow);
    EXPECT_EQ(fill_window().size(), 1u);
}

// Endless bulk goes to a peer that reads at some rate, and answers at once.
struct Path {
    double bytes_per_second;
    Seconds delay;  // there and back
};

struct BusyPacer : PacerTest {
    struct Outcome {
        double bytes_per_second = 0;
        Seconds longest_queue{};
    };

    Outcome run(const Path& path, Seconds length) {
        const auto ticks = [](Seconds time) { return std::chrono::round<Clock::duration>(time); };
        Outcome outcome;
        for (const auto end = now + length; now < end; answers.pop_front()) {
            while (!pacer.is_full()) {
                idle_at = std::max(idle_at, now) + ticks(Seconds(kRecord / path.bytes_per_second));
                outcome.bytes_per_second += kRecord / length.count();
                outcome.longest_queue = std::max<Seconds>(outcome.longest_queue, idle_at - now);
                if (const auto mark = pacer.on_record(kRecord, now)) {
                    answers.emplace_back(idle_at + ticks(path.delay), *mark);
                }
            }
            now = std::max(now, answers.front().first);
            pacer.on_answer(answers.front().second, now);
        }
        return outcome;
    }

    Clock::time_point idle_at;
    std::deque<std::pair<Clock::time_point, uint64_t>> answers;
};

struct PacedPath : BusyPacer, testing::WithParamInterface<Path> {};

TEST_P(PacedPath, IsKeptBusyWithAShortQueue) {
    const Path path = GetParam();
    pacer.on_round_trip(std::chrono::round<Clock::duration>(path.delay), now);
    run(path, 5s);
    const Outcome outcome = run(path, 10s);
    EXPECT_GT(outcome.bytes_per_second, 0.9 * path.bytes_per_second);
    EXPECT_LT(outcome.longest_queue.count(),
              3 * path.delay.count() + 1.5 * Pacer::kLeastWindow / path.bytes_per_second);
}

TEST_F(BusyPacer, ItsOwnQueueNeverPassesForThePath) {
    const Path path{2e6, 30ms};
    run(path, 5s);
    const Outcome outcome = run(path, 6 * Pacer::kPathLife);
    EXPECT_GT(outcome.bytes_per_second, 0.9 * path.bytes_per_second);
    // The shortest round trip may hold the queue of a least window and its overshoot, but no more.
    EXPECT_LT(outcome.longest_queue,
              2 * (path.delay + Seconds(2 * Pacer::kLeastWindow / path.bytes_per_second)));
}

TEST_P(PacedPath, FollowsARouteThatBecomesLonger) {
    const Path path = GetParam();
    pacer.on_round_trip(1us, now);
    now += Pacer::kPathLife;
    run(path, 5s);
    EXPECT_GT(run(path, 10s).bytes_per_second, 0.9 * path.bytes_per_second);
}

INSTANTIATE_TEST_SUITE_P(Paths, PacedPath,
                         testing::Values(Path{1e6, 1ms}, Path{1e7, 2ms}, Path{1e7, 100ms},
                                         Path{1e8, 200us}, Path{1e8, 30ms}, Path{1e9, 1ms}));

}  // namespace
}  // namespace netbinder
