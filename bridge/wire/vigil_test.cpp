// SPDX-License-Identifier: Apache-2.0
#include "wire/vigil.h"

#include <gtest/gtest.h>

namespace netbinder {
namespace {

using namespace std::chrono_literals;

TEST(Vigil, GrowsPatientWithAChannelThatIsOnlySlow) {
    Vigil vigil;
    Vigil::Clock::time_point now;
    for (const auto patience : {2s, 2s, 4s, 4s}) {
        EXPECT_EQ(vigil.patience({}, now), patience);
        vigil.on_false_alarm(now += 5s);
    }
    EXPECT_EQ(vigil.patience(1s, now + 1min), 3s);
}

TEST(Vigil, GivesUpOnConnectionsThatBringNothing) {
    Vigil vigil;
    vigil.on_connection();
    EXPECT_TRUE(vigil.beat(0));
    vigil.on_connection();
    EXPECT_EQ(vigil.patience({}, {}), 4s);
    EXPECT_TRUE(vigil.beat(1));
    EXPECT_FALSE(vigil.beat(1));
    vigil.on_progress();
    EXPECT_TRUE(vigil.beat(0));
}

}  // namespace
}  // namespace netbinder
