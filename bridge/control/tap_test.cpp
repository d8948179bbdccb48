// SPDX-License-Identifier: Apache-2.0
#include "control/tap.h"

#include <fmt/core.h>
#include <gmock/gmock.h>
#include <linux/android/binder.h>
#include <linux/netbinder.h>

#include "testing/loop_fixture.h"

namespace netbinder {
namespace {

class TapTest : public LoopTest, public Monitor::Listener {
protected:
    void SetUp() override {
        LoopTest::SetUp();
        tap_.emplace(*loop_, monitor_, meters_, "binder", [this] { collect_(); });
    }

    void on_line(std::string_view line) override {
        const auto call = std::get<CallRecord>(*monitor_line_from_json(line));
        lines_.push_back(fmt::format("{} {} {} {} {}{}", call.direction, call.service, call.code,
                                     call.result, call.error, call.sent_ns != 0 ? " sent" : ""));
    }

    CallNote begin(bool ours, uint32_t code, const std::string& service = "s", uint16_t label = 1) {
        const CallNote call{.key = {ours, CallId{code}},
                            .label = {label, true},
                            .code = code,
                            .size = 100,
                            .began = tap_->now()};
        tap_->on_call(call, service, {});
        return call;
    }

    Monitor monitor_;
    Meters meters_;
    std::function<void()> collect_ = [] {};
    std::vector<std::string> lines_;
    std::optional<Tap> tap_;
};

TEST_F(TapTest, ReportsEachCallOnceAndLaterWhileSomebodyListens) {
    const CallNote early = begin(true, 9);
    monitor_.add(*this);
    tap_->on_reply(early, {});
    const CallNote ours = begin(true, 1);
    const CallNote theirs = begin(false, 1);
    const CallNote unanswered = begin(true, 2);
    const CallNote unsent = begin(false, 2);
    tap_->on_sent(ours.key);
    tap_->on_failure(theirs, NETBINDER_FROZEN, 0);
    tap_->on_reply(unsent, {});
    tap_->on_answer();
    collect_ = [&] { tap_->on_reply(ours, {TF_STATUS_CODE, to_bytes("\xfe\xff\xff\xff"), 4}); };
    EXPECT_THAT(lines_, testing::IsEmpty());
    ASSERT_TRUE(run_until([&] { return !lines_.empty(); }));
    EXPECT_THAT(std::exchange(lines_, {}),
                testing::ElementsAre("in s 1 frozen 0", "out s 1 status -2 sent"));

    tap_->on_link_down(unanswered);
    tap_.reset();
    EXPECT_THAT(lines_, testing::ElementsAre("out s 2 link-down 0", "in s 2 ok 0"));
}

TEST_F(TapTest, CountsAndTimesWithNoListener) {
    CallNote call = begin(true, 1);
    call.answered = call.began + std::chrono::milliseconds(1);
    tap_->on_reply(call, {0, {}, 20});
    call = begin(true, 2);
    call.answered = call.began + std::chrono::hours(1);
    const int32_t exception[] = {-1, -1, 0};
    tap_->on_reply(call, {0, {reinterpret_cast<const uint8_t*>(exception), sizeof(exception)}, 12});
    call = begin(true, 3);
    call.oneway = true;
    tap_->on_accepted(call);

    const ServiceMeter meter = meters_.report().services.at(0);
    EXPECT_EQ(std::tuple(meter.ok, meter.exception, meter.accepted, meter.bytes),
              std::tuple(1, 1, 1, 332));
    EXPECT_THAT(meter.buckets,
                testing::ElementsAre(0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1));
    EXPECT_EQ(meter.time_ns, 3'600'001'000'000U);
}

TEST_F(TapTest, HasABoundedNumberOfMeters) {
    constexpr uint16_t kServices = 1000;
    for (uint16_t service = 1; service <= kServices; ++service) {
        tap_->on_failure(begin(true, 1, std::to_string(service), service), NETBINDER_DEAD, 0);
    }
    const PeerMeters report = meters_.report();
    ASSERT_EQ(report.services.size(), Meters::kMostMeters + 1);
    EXPECT_EQ(report.services[0].service, "(others)");
    EXPECT_EQ(report.services[0].dead, kServices - Meters::kMostMeters);
}

}  // namespace
}  // namespace netbinder
