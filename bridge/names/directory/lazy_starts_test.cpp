// SPDX-License-Identifier: Apache-2.0
#include "names/directory/lazy_starts.h"

#include <gtest/gtest.h>

namespace netbinder {
namespace {

using namespace std::chrono_literals;
using Seconds = std::vector<int>;

LazyStarts::Clock::time_point at(int second) {
    return LazyStarts::Clock::time_point{} + 1h + std::chrono::seconds(second);
}

TEST(LazyStarts, GivesUpOnANameThatNeverComesHoweverOftenItIsSeenAbsent) {
    LazyStarts starts;
    Seconds asked;
    for (int second = 0; second < 300; ++second) {
        if (starts.try_start("x", at(second))) {
            asked.push_back(second);
        }
    }
    EXPECT_EQ(asked, (Seconds{0, 1, 3, 7, 15, 31}));
    EXPECT_FALSE(starts.next_due());
    starts.renew();
    EXPECT_TRUE(starts.try_start("x", at(300)));
}

TEST(LazyStarts, BacksOffFromACrashingServiceButNeverGivesUp) {
    LazyStarts starts;
    Seconds asked;
    for (int second = 0; second < 250; ++second) {
        if (starts.try_start("x", at(second))) {
            asked.push_back(second);
            starts.on_running("x", at(second));
        }
    }
    EXPECT_EQ(asked, (Seconds{0, 1, 3, 7, 15, 31, 63, 123, 183, 243}));

    // A long run is a fresh start.
    starts.on_running("x", at(250));
    starts.on_running("x", at(309));
    EXPECT_FALSE(starts.next_due());
    EXPECT_TRUE(starts.try_start("x", at(310)));
    EXPECT_EQ(starts.next_due(), at(311));
}

TEST(LazyStarts, WakesOnceForEachNameThatIsDue) {
    LazyStarts starts;
    starts.try_start("late", at(5));
    starts.try_start("early", at(0));
    EXPECT_EQ(starts.next_due(), at(1));
    EXPECT_EQ(starts.take_due(at(1)), std::vector<std::string>{"early"});
    EXPECT_TRUE(starts.take_due(at(2)).empty());
    EXPECT_EQ(starts.next_due(), at(6));
    starts.forget("late");
    EXPECT_FALSE(starts.next_due());
}

}  // namespace
}  // namespace netbinder
