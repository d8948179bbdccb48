// SPDX-License-Identifier: Apache-2.0
#include <gtest/gtest.h>

#include "wire/cause.h"
#include "wire/multiplexer.h"

namespace netbinder {
namespace {

using namespace std::string_literals;
using Ids = std::vector<uint64_t>;

Memory& memory = *std::pmr::new_delete_resource();

std::string verdict(const Result<void>& result) {
    return result ? "" : result.error().message;
}

// Frames go through an outbox and an inbox. Each is a Death, for the sake of its id.
struct Framing : testing::Test, Outbox::Listener, Outbox::Lender, Inbox::Handler {
    static constexpr size_t kLarge = 3 * Outbox::kPieceSize;

    void on_output() override { ++outputs; }
    void on_patient_output() override {}
    void on_sent(uint64_t id) override { returned.push_back(id); }
    Result<void> on_frame(const wire::Frame& frame, Buffer body) override {
        arrived.push_back(frame.death->id);
        EXPECT_TRUE(to_text(body.bytes()) == bodies.at(frame.death->id));
        return {};
    }

    void push(uint64_t id, size_t size, Outbox::Order order = {}) {
        std::string& body = bodies[id];
        for (size_t i = 0; i < size; ++i) {
            body += static_cast<char>(id + i % 251);
        }
        wire::Death death = NETBINDER__WIRE__DEATH__INIT;
        death.id = id;
        outbox.push(wire::frame_of(death), order, {to_bytes(body), {}, this, id});
    }

    bool cross_one(bool hold_bulk = false) {
        uint8_t record[Outbox::kMinRecordSize];
        const size_t size = outbox.fill(record, hold_bulk);
        EXPECT_EQ(verdict(inbox.read({record, size})), "");
        EXPECT_EQ(returned, arrived);
        return size > 0;
    }

    Ids cross() {
        while (cross_one()) {
        }
        EXPECT_TRUE(outbox.empty());
        return arrived;
    }

    std::string read(const std::string& record) {
        return verdict(Inbox(memory, *this).read(to_bytes(record)));
    }

    Outbox outbox{memory, *this};
    Inbox inbox{memory, *this};
    std::map<uint64_t, std::string> bodies;
    Ids arrived;
    Ids returned;
    int outputs = 0;
};

TEST_F(Framing, AFrameLiesInARecordAsTheManualSays) {
    push(5, 2);
    uint8_t record[Outbox::kMinRecordSize];
    EXPECT_EQ(to_text({record, outbox.fill(record)}),
              "\0\0\x0e\0\4\0\0\0\2\0\0\0\x3a\2\x08\5\5\6"s);
}

TEST_F(Framing, FramesWithoutALenderAreCountedUntilTheyAreOut) {
    push(1, kLarge);
    wire::Ping ping = NETBINDER__WIRE__PING__INIT;
    outbox.push(wire::frame_of(ping));
    outbox.push(wire::frame_of(ping));
    EXPECT_EQ(outbox.loose_frames(), 2u);
    uint8_t record[Outbox::kMinRecordSize];
    while (outbox.fill(record) > 0) {
    }
    EXPECT_EQ(outbox.loose_frames(), 0u);
}

TEST_F(Framing, SizesAroundAPieceCrossIntact) {
    for (uint64_t id = 1; id <= 24; ++id) {
        push(id, Outbox::kPieceSize - id);
    }
    EXPECT_EQ(cross().size(), 24u);
}

TEST_F(Framing, SmallFramesOvertakeALargeOneInOrder) {
    push(1, kLarge);
    cross_one();
    push(2, 0);
    push(3, 100);
    EXPECT_EQ(cross(), (Ids{2, 3, 1}));
}

TEST_F(Framing, SmallFramesDoNotStarveALargeOne) {
    push(1, kLarge);
    for (uint64_t id = 2; id < 200; ++id) {
        push(id, 1000);
    }
    const Ids order = cross();
    EXPECT_LT(std::find(order.begin(), order.end(), 1) - order.begin(), 100);
}

TEST_F(Framing, FramesThatACallerWaitsBehindGetMostOfTheLinkButNotAll) {
    push(1, kLarge);
    for (uint64_t id = 2; id < 600; ++id) {
        push(id, 1000, {.awaited = true});
    }
    const Ids order = cross();
    const auto position = std::find(order.begin(), order.end(), 1) - order.begin();
    EXPECT_GT(position, 300);
    EXPECT_LT(position, 590);
}

TEST_F(Framing, IsAwaitedUntilACallersFrameHasLeft) {
    push(1, kLarge, {.awaited = true});
    EXPECT_FALSE(outbox.is_awaited());
    push(2, 10, {.awaited = true});
    EXPECT_TRUE(outbox.is_awaited());
    cross_one();
    EXPECT_FALSE(outbox.is_awaited() || outbox.empty());
}

TEST_F(Framing, HeldBulkGoesOnlyAheadOfAFrameThatIsPressing) {
    push(1, kLarge);
    push(2, Outbox::kLeastBulk);
    EXPECT_FALSE(outbox.is_pressing() || cross_one(true));
    push(3, 0);
    push(4, Outbox::kLeastBulk, {.awaited = true});
    push(5, Outbox::kLeastBulk);
    while (cross_one(true)) {
    }
    EXPECT_EQ(arrived, (Ids{2, 3, 4}));
    EXPECT_FALSE(outbox.is_pressing());
    EXPECT_EQ(cross(), (Ids{2, 3, 4, 5, 1}));
}

TEST_F(Framing, CallersDoNotStarveHeldBulk) {
    push(1, kLarge);
    for (uint64_t id = 2; id < 600; ++id) {
        push(id, 1000, {.awaited = true});
        cross_one(true);
    }
    EXPECT_EQ(std::count(arrived.begin(), arrived.end(), 1), 1);
}

TEST_F(Framing, AnAppendedPingLiesAsAQueuedOne) {
    wire::Ping ping = NETBINDER__WIRE__PING__INIT;
    ping.token = UINT64_MAX;
    ping.answer = true;
    outbox.push(wire::frame_of(ping));
    uint8_t record[Outbox::kMinRecordSize];
    uint8_t rest[Outbox::kRoomToAppend];
    EXPECT_EQ(to_text({rest, Outbox::append(wire::frame_of(ping), rest)}),
              to_text({record, outbox.fill(record)}));
}

// The short tail keeps the record open while the awaited frames fill it.
TEST_F(Framing, TheFullestRecordHasRoomForAPing) {
    push(1, Outbox::kPieceSize + 1000);
    cross_one();
    for (uint64_t id = 2; id < 5000; ++id) {
        push(id, 0, {.awaited = true});
    }
    std::vector<uint8_t> record(4 * Outbox::kPieceSize);
    const size_t room = record.size() - outbox.fill(record);
    EXPECT_GE(room, Outbox::kRoomToAppend);
    EXPECT_LT(room, 2 * Outbox::kRoomToAppend);
}

TEST_F(Framing, APatientFrameAsksForNoRecordAndKeepsItsPlace) {
    push(1, 0, {.patient = true});
    EXPECT_EQ(outputs, 0);
    push(2, 0);
    EXPECT_EQ(outputs, 1);
    EXPECT_EQ(cross(), (Ids{1, 2}));
}

TEST_F(Framing, ARecordHoldsOnePieceAndAShortTail) {
    const size_t one_piece = sizeof(wire::PiecePrefix) + Outbox::kPieceSize;
    push(1, kLarge);
    std::vector<uint8_t> record(4 * Outbox::kPieceSize);
    EXPECT_EQ(outbox.fill(record), one_piece);
    EXPECT_EQ(outbox.fill(record), one_piece);
    EXPECT_GT(outbox.fill(record), one_piece);
    EXPECT_TRUE(outbox.empty());
}

TEST_F(Framing, NothingInALaneOvertakesItsLeaders) {
    push(1, 2 * kLarge, {7, true});
    push(2, kLarge, {7, true});
    push(3, 0, {7, false});
    push(4, kLarge, {8, false});
    push(5, 0, {8, true});
    EXPECT_EQ(cross(), (Ids{5, 4, 1, 2, 3}));
}

TEST_F(Framing, ALastFrameOvertakesNothingAndHoldsNothingUp) {
    push(1, kLarge, {7, true});
    push(2, kLarge, {7, true});
    push(3, 0, {.last = true});
    push(4, 0);
    push(5, 4 * kLarge);
    EXPECT_EQ(cross(), (Ids{4, 1, 2, 3, 5}));
}

TEST_F(Framing, WithNoSlotLeftOnlyLargeFramesWaitForOne) {
    for (uint64_t id = 1; id <= wire::kSlots; ++id) {
        push(id, kLarge, {.sender = id});
    }
    push(99, 0);
    const Ids order = cross();
    ASSERT_EQ(order.size(), wire::kSlots + 1);
    EXPECT_EQ(order[0], 99u);
    EXPECT_EQ(order.back(), wire::kSlots);
}

TEST_F(Framing, OneSenderLeavesSlotsForOthers) {
    for (uint64_t id = 1; id <= 100; ++id) {
        push(id, 2 * kLarge, {.sender = 1});
    }
    push(999, kLarge, {.sender = 2});
    const Ids order = cross();
    ASSERT_EQ(order.size(), 101u);
    EXPECT_EQ(order[0], 999u);
}

TEST_F(Framing, AFrameThatWaitsForASlotStillLeadsItsLane) {
    for (uint64_t id = 1; id <= wire::kSlots; ++id) {
        push(id, kLarge);
    }
    push(97, kLarge, {7, true});
    push(98, 0, {7});
    push(99, 0, {.last = true});
    const Ids order = cross();
    EXPECT_EQ(Ids(order.end() - 3, order.end()), (Ids{97, 98, 99}));
}

TEST_F(Framing, MalformedRecordsAreNamed) {
    EXPECT_EQ(read("\0\0\0"s), "malformed record: it ends in the prefix of a piece");
    EXPECT_EQ(read("\x10\0\0\0"s), "malformed record: there is no slot 16");
    EXPECT_EQ(read("\0\0\2\0x"s), "malformed record: a piece of 2 bytes has only 1");
    EXPECT_EQ(read("\0\0\1\0x"s), "malformed frame: its first piece is shorter than its prefix");
    EXPECT_EQ(read("\0\0\x08\0\1\0\x80\0\0\0\0\0"s),
              "malformed frame: a header of 8388609 and a body of 0 bytes are too large "
              "(max-frame-size)");
    EXPECT_EQ(read("\0\0\x08\0\0\0\0\0\1\0\x40\0"s),
              "malformed frame: a header of 0 and a body of 4194305 bytes are too large "
              "(max-frame-size)");
    EXPECT_EQ(read("\0\0\x09\0\0\0\0\0\0\0\0\0x"s), "malformed frame: a piece goes past its end");
    EXPECT_EQ(read("\0\0\x09\0\1\0\0\0\0\0\0\0\xff"s),
              "malformed frame: its header is not a Frame message");
}

struct Greeting : testing::Test, Outbox::Listener, Multiplexer::Handler {
    void on_output() override {}
    Result<void> on_shared_device(uint32_t) override { return {}; }
    Result<void> on_device_frame(uint32_t device, const wire::Frame&, Buffer) override {
        return Error{"for device " + std::to_string(device)};
    }

    void restart() { multiplexer.emplace(std::vector{"binder"s, "hwbinder"s}, outbox, *this); }

    std::string greet(const std::vector<std::string>& devices, size_t body_size = 0) {
        std::vector<ProtobufCBinaryData> names(devices.size());
        std::transform(devices.begin(), devices.end(), names.begin(), wire::binary);
        wire::Hello hello = NETBINDER__WIRE__HELLO__INIT;
        hello.n_devices = names.size();
        hello.devices = names.data();
        hello.features = features;
        return verdict(multiplexer->on_frame(wire::frame_of(hello), Buffer(memory, body_size)));
    }

    std::string first(const std::vector<std::string>& devices, size_t body_size = 0) {
        restart();
        return greet(devices, body_size);
    }

    std::string goodbye(std::string_view cause) {
        std::string record(1024, '\0');
        record.resize(multiplexer->write_goodbye(
            cause, {reinterpret_cast<uint8_t*>(record.data()), record.size()}));
        return record;
    }

    std::string frame_for(uint32_t device) {
        wire::Frame frame = NETBINDER__WIRE__FRAME__INIT;
        frame.device = device;
        return verdict(multiplexer->on_frame(frame, {}));
    }

    Outbox outbox{memory, *this};
    std::optional<Multiplexer> multiplexer;
    uint64_t features = 0;
};

TEST_F(Greeting, DevicesAreMatchedByName) {
    EXPECT_EQ(first({"hwbinder", "vndbinder", "binder"}), "");
    EXPECT_EQ(frame_for(0), "for device 1");
    EXPECT_EQ(frame_for(2), "for device 0");
    EXPECT_EQ(frame_for(1), "malformed frame: device 1 is not one that both ends have");
    EXPECT_EQ(frame_for(3), "malformed frame: device 3 is not one that both ends have");
}

TEST_F(Greeting, BadHellosAreNamed) {
    const char* const out_of_turn = "malformed frame: the first one, and no other, must be a Hello";
    restart();
    EXPECT_EQ(frame_for(0), out_of_turn);
    EXPECT_EQ(first({"binder"}), "");
    EXPECT_EQ(greet({"binder"}), out_of_turn);
    EXPECT_EQ(first({"binder"}, 1), "malformed Hello: it has a body");
    EXPECT_EQ(first({"binder", "binder"}), "malformed Hello: it names binder twice");
    EXPECT_EQ(first(std::vector(17, "x"s)), "malformed Hello: it names 17 devices");
    EXPECT_EQ(first({"vndbinder"}), "the two machines serve no binder device of the same name");
}

TEST_F(Greeting, OurHelloNamesOurFeatures) {
    restart();
    std::vector<uint8_t> record(Outbox::kMinRecordSize);
    record.resize(outbox.fill(record));
    EXPECT_FALSE(multiplexer->is_greeted());
    ASSERT_EQ(verdict(Inbox(memory, *multiplexer).read(record)), "");
    EXPECT_TRUE(multiplexer->peer_limits().features.has(wire::kGoodbye));
}

TEST_F(Greeting, GoodbyeGoesOnlyToAPeerThatHasNamedIt) {
    restart();
    EXPECT_EQ(goodbye("why"), "");
    features = ~wire::kGoodbye.bit;
    EXPECT_EQ(greet({"binder"}), "");
    EXPECT_EQ(goodbye("why"), "");
    features = UINT64_MAX;
    EXPECT_NE(first({"vndbinder"}), "");
    EXPECT_EQ(goodbye("why"), "\0\0\x10\0\x08\0\0\0\0\0\0\0\x8a\x01\x05\x0a\x03why"s);
}

TEST(Cause, APeerThatGivesNoneLeavesNoMessageUnfinished) {
    EXPECT_EQ(wire::cause_or(wire::binary(""), "none"), "none");
    EXPECT_EQ(wire::cause_or(wire::binary(" : "), "none"), "none");
    EXPECT_EQ(wire::cause_or(wire::binary("full: "), "none"), "full");
    EXPECT_EQ(wire::cause_or(wire::binary("it is: full"), "none"), "it is: full");
}

TEST_F(Greeting, AGoodbyeIsTakenAtAnyTimeIsBoundedAndIsNotAnswered) {
    features = wire::kGoodbye.bit;
    ASSERT_EQ(first({"binder"}), "");
    const std::string record = goodbye(std::string(5000, 'x'));
    const std::string heard = "the peer says: " + std::string(wire::kMaxCauseSize, 'x');
    EXPECT_EQ(verdict(Inbox(memory, *multiplexer).read(to_bytes(record))), heard);
    EXPECT_EQ(goodbye("why"), "");

    restart();
    const std::string cause(5000, 'x');
    wire::Goodbye message = NETBINDER__WIRE__GOODBYE__INIT;
    message.cause = wire::binary(cause);
    EXPECT_EQ(verdict(multiplexer->on_frame(wire::frame_of(message), {})), heard);
}

}  // namespace
}  // namespace netbinder
