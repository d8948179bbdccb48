// SPDX-License-Identifier: Apache-2.0
#include "core/callers.h"

#include <gtest/gtest.h>
#include <sched.h>

#include <set>

namespace netbinder {
namespace {

constexpr uint32_t kBlock = FarPids::kBlockSize;

TEST(FarPids, EveryProcessOfEveryMachineHasItsOwn) {
    FarPids pids;
    std::set<uint32_t> given;
    for (int peer = 0; peer < 255; ++peer) {
        for (const uint32_t pid : {1U, kBlock - 1}) {
            const uint32_t far = pids.map(std::to_string(peer), pid).value_or(0);
            EXPECT_TRUE(far >= NETBINDER_FAR_PID_MIN && far <= NETBINDER_FAR_PID_MAX) << far;
            EXPECT_EQ(far % kBlock, pid);
            EXPECT_TRUE(given.insert(far).second);
        }
    }
    EXPECT_EQ(pids.map("one too many", 1), std::nullopt);
    EXPECT_TRUE(given.contains(pids.map("7", 1).value_or(0)));
}

TEST(FarPids, OnePeerCannotTakeAllBlocks) {
    FarPids pids;
    std::set<std::optional<uint32_t>> given;
    for (uint32_t block = 0; block < 1024; ++block) {
        given.insert(pids.map("greedy", block * kBlock + 5));
    }
    EXPECT_EQ(given.size(), FarPids::kMostBlocksOfPeer + 1);
    EXPECT_FALSE(given.contains(pids.map("other", 5)));
    EXPECT_EQ(pids.map("other", 0), 0U);
}

TEST(Priority, WhateverAPeerSaysIsBroughtUnderTheCeiling) {
    const auto taken = [](uint32_t policy, uint32_t realtime, int32_t nice,
                          PriorityCeiling ceiling) {
        wire::Call call = NETBINDER__WIRE__CALL__INIT;
        call.policy = policy;
        call.realtime = realtime;
        call.nice = nice;
        const netbinder_priority got = priority_of(call, ceiling);
        return std::tuple<int, int, int>(got.policy, got.realtime, got.nice);
    };
    EXPECT_EQ(taken(SCHED_FIFO, 50, -9, {}), std::tuple(SCHED_OTHER, 0, 0));
    EXPECT_EQ(taken(SCHED_RR, 256, INT32_MIN, {-20, 10}), std::tuple(SCHED_RR, 10, -20));
    EXPECT_EQ(taken(SCHED_FIFO, 0, INT32_MAX, {-20, 10}), std::tuple(SCHED_OTHER, 0, 19));
    EXPECT_EQ(taken(SCHED_BATCH, 5, 3, {-20, 10}), std::tuple(SCHED_BATCH, 0, 3));
    EXPECT_EQ(taken(257, 5, 3, {5, 0}), std::tuple(SCHED_OTHER, 0, 5));
}

}  // namespace
}  // namespace netbinder
