// SPDX-License-Identifier: Apache-2.0
#include "wire/heartbeat.h"

#include <gtest/gtest.h>

#include "wire/inbox.h"

namespace netbinder {

namespace {

using namespace std::chrono_literals;

struct HeartbeatTest : testing::Test, Outbox::Listener, Inbox::Handler {
    void on_output() override {}
    Result<void> on_frame(const wire::Frame& frame, Buffer) override {
        if (frame.kind_case == NETBINDER__WIRE__FRAME__KIND_PING) {
            pings.push_back(*frame.ping);
        }
        return {};
    }

    // Beats, and gives the pings that go out while bulk is held.
    std::vector<wire::Ping> beat(bool heard, bool spoke) {
        alive = heartbeat.beat(received += heard, sent += spoke, now += 1s);
        std::vector<uint8_t> record(2 * Outbox::kMinRecordSize);
        while (const size_t size = outbox.fill(record, true)) {
            EXPECT_TRUE(inbox.read(Bytes(record).first(size)));
        }
        return std::exchange(pings, {});
    }

    void answer(wire::Ping ping, Heartbeat::Clock::duration after) {
        ping.answer = true;
        heartbeat.on_ping(ping, now + after);
    }

    Memory& heap = *std::pmr::new_delete_resource();
    Outbox outbox{heap, *this};
    Inbox inbox{heap, *this};
    Heartbeat heartbeat{outbox};
    std::vector<wire::Ping> pings;
    Heartbeat::Clock::time_point now;
    uint64_t received = 0;
    uint64_t sent = 0;
    bool alive = true;
};

TEST_F(HeartbeatTest, SilenceIsFoundWithinTheTimeoutAndAnyByteEndsIt) {
    for (const bool heard : {false, false, false, true, false, false, false}) {
        beat(heard, true);
        EXPECT_TRUE(alive);
    }
    beat(false, true);
    EXPECT_FALSE(alive);
    EXPECT_LT(5 * heartbeat.interval(10s), 10s);
}

TEST_F(HeartbeatTest, ALinkThatCanResumeWaitsOutItsWholeTimeout) {
    Heartbeat patient(outbox, true);
    Heartbeat::Clock::duration silence = patient.interval(60s);
    while (patient.beat(0, 0, now)) {
        silence += patient.interval(60s);
    }
    EXPECT_EQ(silence, 60s);
}

TEST_F(HeartbeatTest, OnlyTheAnswerToItsPingGivesTheRoundTrip) {
    wire::Ping ping = beat(true, true).at(0);
    ++ping.token;
    answer(ping, 1ms);
    EXPECT_FALSE(heartbeat.round_trip());
    --ping.token;
    answer(ping, 3ms);
    EXPECT_EQ(heartbeat.round_trip(), 3ms);
}

TEST_F(HeartbeatTest, ABusyLinkIsSeldomPinged) {
    answer(beat(true, true).at(0), 1ms);
    for (int i = 0; i < 8; ++i) {
        EXPECT_TRUE(beat(true, true).empty());
    }
    EXPECT_EQ(beat(true, true).size(), 1U);
}

TEST_F(HeartbeatTest, HeldBulkDoesNotSilenceThisEnd) {
    beat(true, true);
    const std::vector<uint8_t> bulk(4 * Outbox::kPieceSize);
    wire::Death death = NETBINDER__WIRE__DEATH__INIT;
    outbox.push(wire::frame_of(death), {}, {bulk, {}});
    EXPECT_EQ(beat(true, false).size(), 1U);
}

}  // namespace

}  // namespace netbinder
