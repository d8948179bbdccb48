// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <gtest/gtest.h>

#include "io/timer.h"
#include "testing/awkward_loop.h"

namespace netbinder {

// A fixture for tests that need a loop.
class LoopTest : public testing::Test {
protected:
    void SetUp() override {
        const auto ready = loop_->set_up(8);  // small, so that the queues fill up
        ASSERT_TRUE(ready) << ready.error().message;
    }

    // Runs the loop until `condition` holds. False if that takes 30 seconds.
    [[nodiscard]] bool run_until(const std::function<bool()>& condition) {
        bool met = false;
        Timer deadline(*loop_, [this] { loop_->stop(); });
        deadline.start(std::chrono::seconds(30));
        Hook check(*loop_, [&] {
            if (condition()) {
                met = true;
                loop_->stop();
            }
        });
        return loop_->run() && met;
    }

    std::unique_ptr<AwkwardLoop> loop_ = std::make_unique<AwkwardLoop>();
};

}  // namespace netbinder
