// SPDX-License-Identifier: Apache-2.0
#include <gmock/gmock.h>

#include "testing/model_pair.h"

namespace netbinder::model {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

// Machine b holds `service`, which is object 1 of a. The limits are a's.
struct LimitsTest : testing::Test, Pair {
    static constexpr uint32_t kOwner = 7;
    static constexpr unsigned kWriteRecordOfA = 6;

    // If b is not told, it plays a peer that ignores the Hello.
    void limit(const Limits& limits, bool tell_b) {
        a.bridge.session.set_limits(limits, {});
        b.bridge.session.set_limits(
            {.queued_bytes = UINT64_MAX},
            tell_b ? PeerLimits{limits.objects, limits.frame_size, limits.queued_bytes}
                   : PeerLimits{});
        settle();
    }

    Message with_new_objects(Machine& machine, size_t count, uint32_t flags = 0) {
        Message message{1, flags};
        while (message.refs.size() < count) {
            machine.kernel.objects[++last_object] = {};
            message.refs.push_back({last_object});
        }
        return message;
    }

    static std::vector<Arrival> take(Machine& machine) {
        const auto all = std::exchange(machine.kernel.arrivals, {});
        return {all.begin(), all.end()};
    }

    void expect_one_failure(Machine& caller, Machine& judge, const std::string& cause) {
        settle();
        const auto arrivals = take(caller);
        ASSERT_EQ(arrivals.size(), 1U);
        EXPECT_EQ(arrivals[0].op, NETBINDER_OP_FAIL);
        EXPECT_EQ(arrivals[0].fail.failure, NETBINDER_FAILED);
        EXPECT_THAT(std::exchange(judge.bridge.refusals, {}), ElementsAre(HasSubstr(cause)));
    }

    // Answers all that a has been handed.
    void serve() {
        for (const Arrival& call : take(a)) {
            for (const Ref& ref : call.message.refs) {
                a.kernel.drop(ref);
            }
            if (call.context != 0) {
                a.kernel.reply(call.context, {});
            }
        }
        settle();
        b.kernel.arrivals.clear();
    }

    void TearDown() override {
        serve();
        b.kernel.drop(service);
        settle();
        EXPECT_EQ(residue(), "");
    }

    const Ref service = share(a, b, 1, {kOwner, wire::kMaxOnewayLimit});
    uint64_t last_object = 10;
};

TEST_F(LimitsTest, ObjectsPastThePeersLimitDoNotLeave) {
    limit({.objects = 3}, true);
    b.kernel.call(service.id, with_new_objects(b, 3));
    b.kernel.call(service.id, with_new_objects(b, 1));
    expect_one_failure(b, b, "more than 3 objects of this machine (the peer's max-objects)");

    b.kernel.call(service.id, with_new_objects(b, 1, TF_ONE_WAY));
    b.kernel.call(service.id, {1, TF_ONE_WAY, {{11}}});
    settle();
    EXPECT_EQ(b.kernel.refused_oneways, 1U);
    EXPECT_EQ(a.kernel.arrivals.size(), 2U);

    serve();
    b.kernel.call(service.id, with_new_objects(b, 3));
    settle();
    EXPECT_EQ(a.kernel.arrivals.size(), 1U);
}

TEST_F(LimitsTest, ObjectsFromAPeerThatIgnoresTheLimitAreGivenBack) {
    limit({.objects = 3}, false);
    b.kernel.call(service.id, with_new_objects(b, 2));
    b.kernel.call(service.id, with_new_objects(b, 2));
    expect_one_failure(b, a, "more than 3 objects of the peer (max-objects)");
    EXPECT_EQ(a.bridge.session.counters().imports, 2U);
    EXPECT_EQ(b.bridge.session.counters().exports, 2U);
}

TEST_F(LimitsTest, AReplyWithTooManyObjectsFailsItsCall) {
    limit({.objects = 3}, true);
    b.kernel.call(service.id, {});
    settle();
    a.kernel.reply(take(a).at(0).context, with_new_objects(a, 3));
    expect_one_failure(b, a, "(max-objects)");
}

TEST_F(LimitsTest, OffersCountAsObjects) {
    limit({.objects = 1}, false);
    a.kernel.objects[2] = b.kernel.objects[2] = b.kernel.objects[3] = {};
    const auto second = a.bridge.session.offer("second", a.kernel.copy(2), 0);
    ASSERT_FALSE(second);
    EXPECT_THAT(second.error().message, HasSubstr("(max-objects)"));

    ASSERT_TRUE(b.bridge.session.offer("one", b.kernel.copy(2), 0));
    ASSERT_TRUE(b.bridge.session.offer("two", b.kernel.copy(3), 0));
    settle();
    EXPECT_THAT(a.bridge.names, ElementsAre("one"));
    EXPECT_THAT(a.bridge.refusals, ElementsAre(HasSubstr("cannot import two")));
    a.kernel.drop(a.offered.at(0));
}

TEST_F(LimitsTest, CallsInFlightAreLimitedAtBothEnds) {
    limit({.calls = 2}, true);
    for (int i = 0; i < 3; ++i) {
        b.kernel.call(service.id, {});
    }
    expect_one_failure(b, a, "more than 2 calls would be in flight (max-calls)");
    serve();

    b.bridge.session.set_limits({.calls = 1}, {});
    b.kernel.call(service.id, {});
    b.kernel.call(service.id, {});
    expect_one_failure(b, b, "more than 1 calls would be in flight (max-calls)");
    EXPECT_EQ(a.kernel.arrivals.size(), 1U);
}

TEST_F(LimitsTest, ACallPastTheDepthFailsAndItsChainGoesOn) {
    limit({.depth = 2}, true);
    b.kernel.call(service.id, with_new_objects(b, 1));
    settle();
    const Arrival first = a.kernel.arrivals.at(0);
    a.kernel.call(first.message.refs.at(0).id, {}, first.context);
    settle();
    const Arrival second = take(b).at(0);
    b.kernel.call(service.id, {}, second.context);
    expect_one_failure(b, a, "nested more than 2 calls deep (max-depth)");
    b.kernel.reply(second.context, {});
    settle();
    EXPECT_EQ(a.kernel.arrivals.back().op, NETBINDER_OP_REPLY);
    a.kernel.arrivals.clear();

    a.bridge.session.set_limits({.depth = 1}, {});
    a.kernel.call(first.message.refs.at(0).id, {}, first.context);
    expect_one_failure(a, a, "(max-depth)");
    a.kernel.arrivals.push_back(first);
}

TEST_F(LimitsTest, AParcelPastTheFrameSizeDoesNotLeave) {
    limit({.frame_size = Limits::kLeastFrameSize}, true);
    const std::string most(Limits::kLeastFrameSize, 'x');
    b.kernel.call(service.id, {1, 0, {}, most + 'x'});
    expect_one_failure(b, b, "(the peer's max-frame-size)");
    b.kernel.call(service.id, {1, TF_ONE_WAY, {}, most + 'x'});
    b.kernel.call(service.id, {1, TF_ONE_WAY, {}, most});
    settle();
    EXPECT_EQ(b.kernel.refused_oneways, 1U);
    EXPECT_EQ(a.kernel.arrivals.size(), 1U);
}

TEST_F(LimitsTest, OnewayCallsPastTheQueueAreRefusedAndTheRestArrive) {
    limit({.queued_bytes = 100 * (8 + Quota::kOverhead)}, true);
    a.kernel.processes[kOwner].room = 0;
    for (int i = 0; i < 103; ++i) {
        b.kernel.call(service.id, {1, TF_ONE_WAY});
        settle();
    }
    EXPECT_EQ(b.kernel.refused_oneways, 3U);
    EXPECT_THAT(b.bridge.refusals.at(0), HasSubstr("(the peer's max-queued-bytes)"));

    a.kernel.free_room(kOwner, 1 << 20);
    settle();
    b.kernel.call(service.id, {1, TF_ONE_WAY});
    settle();
    EXPECT_EQ(a.kernel.arrivals.size(), 101U);
    EXPECT_THAT(a.bridge.refusals, IsEmpty());
}

TEST_F(LimitsTest, APeerThatDoesNotReadHasItsCallsRefused) {
    limit({.queued_bytes = 64 << 10}, true);
    b.kernel.call(service.id, {});
    settle();
    a.kernel.reply(take(a).at(0).context, {0, 0, {}, std::string(64 << 10, 'x')});
    b.kernel.call(service.id, {});
    for (int round = 0; round < 100; ++round) {
        for (unsigned which = 0; which < kSteps; ++which) {
            (void)(which != kWriteRecordOfA && step(which));
        }
    }
    EXPECT_THAT(a.kernel.arrivals, IsEmpty());
    EXPECT_THAT(a.bridge.refusals, ElementsAre(HasSubstr("for the peer (max-queued-bytes)")));
    settle();
    EXPECT_EQ(b.kernel.arrivals.size(), 2U);
}

TEST_F(LimitsTest, APeerThatIgnoresTheQueueLosesItsTarget) {
    constexpr uint64_t kLimit = 64 << 10;
    constexpr size_t kMost = (kLimit + Quota::kOnewayGrace) / (8 + Quota::kOverhead);
    limit({.queued_bytes = kLimit}, false);
    a.kernel.processes[kOwner].room = 0;
    size_t sent = 0;
    for (; b.kernel.call(service.id, {1, TF_ONE_WAY}); ++sent) {
        if (sent % 16 == 0) {
            settle();
        }
    }
    EXPECT_NEAR(sent, kMost, 17);
    EXPECT_EQ(a.bridge.session.counters().calls_in_flight, kMost);
    EXPECT_THAT(a.bridge.refusals, ElementsAre(HasSubstr("from the peer (max-queued-bytes)")));
    a.kernel.free_room(kOwner, 8);
}

TEST_F(LimitsTest, AStalledProcessDoesNotCostAnotherItsCalls) {
    limit({.queued_bytes = 64 << 10}, false);
    const Ref other = share(a, b, 2, {kOwner + 1});
    a.kernel.processes[kOwner].room = 0;
    while (b.kernel.call(service.id, {1, TF_ONE_WAY})) {
        settle();
    }
    b.kernel.call(other.id, {1, TF_ONE_WAY, {}, std::string(4096, 'x')});
    b.kernel.drop(other);
    settle();
    EXPECT_EQ(a.kernel.arrivals.size(), 1U);
    a.kernel.free_room(kOwner, 8);
}

TEST(Quota, BoundsOnewayCallsThatNoVerdictHeldBack) {
    Kernel kernel;
    Quota quota(*std::pmr::new_delete_resource(), kernel);
    quota.set({}, {.queued_bytes = Quota::kOverhead});
    quota.add_uncredited(1, {}, Quota::kOnewayGrace);
    EXPECT_TRUE(quota.check_room_late());
    quota.add_uncredited(2, {}, 8);
    EXPECT_THAT(quota.check_room_late().error().message, HasSubstr("the peer's max-queued-bytes"));
    quota.credit(2, 8);
    EXPECT_TRUE(quota.check_room_late());
}

TEST(Quota, CountsWhatIsKeptForSendingAgainWhileParcelsWait) {
    struct : Outbox::Listener {
        void on_output() override {}
    } listener;
    Kernel kernel;
    Outbox outbox(*std::pmr::new_delete_resource(), listener);
    Quota quota(*std::pmr::new_delete_resource(), kernel, &outbox);
    quota.set({.queued_bytes = 100'000}, {});
    outbox.set_kept_bytes(25'000);
    EXPECT_TRUE(quota.check_room_out({}, 90'000, false));
    quota.add_unsent(1, {}, 60'000);
    EXPECT_FALSE(quota.check_room_out({}, 30'000, false));
    outbox.set_kept_bytes(0);
    EXPECT_TRUE(quota.check_room_out({}, 30'000, false));
}

TEST(Quota, ALowerLimitSparesWhatThePeerHasSentUnderTheHigher) {
    Kernel kernel;
    Quota quota(*std::pmr::new_delete_resource(), kernel);
    quota.set({.objects = 20}, {});
    quota.set({.objects = 10}, {});
    EXPECT_EQ(quota.inward().objects, 20U);
    EXPECT_FALSE(quota.check_exports(Shares(*std::pmr::new_delete_resource()), {}, 1, Handle{11}));
}

struct HelloTest : testing::Test, Outbox::Listener, Multiplexer::Handler {
    void on_output() override {}
    Result<void> on_shared_device(uint32_t) override { return {}; }
    Result<void> on_device_frame(uint32_t, const wire::Frame&, Buffer) override { return {}; }

    Result<void> carry() {
        uint8_t record[Outbox::kMinRecordSize];
        return inbox.read({record, theirs.fill(record)});
    }

    Memory& memory = *std::pmr::new_delete_resource();
    Outbox ours{memory, *this};
    Outbox theirs{memory, *this};
    Multiplexer multiplexer{{"binder"}, ours, *this};
    Inbox inbox{memory, multiplexer, {.frame_size = Limits::kLeastFrameSize}};
};

TEST_F(HelloTest, CarriesTheLimits) {
    const Multiplexer peer({"binder"}, theirs, *this, {5, 6, 7, 300'000, 9});
    ASSERT_TRUE(carry());
    EXPECT_EQ(multiplexer.peer_limits().objects, 5U);
    EXPECT_EQ(multiplexer.peer_limits().frame_size, 300'000U);
    EXPECT_EQ(multiplexer.peer_limits().queued_bytes, 9U);
}

TEST_F(HelloTest, MayNameNoLimits) {
    const Multiplexer peer({"binder"}, theirs, *this, {0, 0, 0, 0, 0});
    ASSERT_TRUE(carry());
    EXPECT_EQ(multiplexer.peer_limits().objects, UINT32_MAX);
    EXPECT_EQ(multiplexer.peer_limits().frame_size, UINT32_MAX);
    EXPECT_EQ(multiplexer.peer_limits().queued_bytes, UINT64_MAX);
}

TEST_F(HelloTest, AFrameSizeThatDescriptorsCannotKeepToIsRefused) {
    const Multiplexer peer({"binder"}, theirs, *this, {.frame_size = 1000});
    EXPECT_THAT(carry().error().message, HasSubstr("frames of only 1000 bytes"));
}

TEST_F(HelloTest, AFrameThatIgnoresTheSizeEndsTheLinkAtItsFirstPiece) {
    const std::string body(Limits::kLeastFrameSize + 1, 'x');
    wire::Reply reply = NETBINDER__WIRE__REPLY__INIT;
    theirs.push(wire::frame_of(reply), {}, {to_bytes(body), {}});
    EXPECT_THAT(carry().error().message, HasSubstr("(max-frame-size)"));
}

}  // namespace
}  // namespace netbinder::model
