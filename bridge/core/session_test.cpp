// SPDX-License-Identifier: Apache-2.0
#include <gtest/gtest.h>

#include <random>

#include "testing/model_scenario.h"
#include "wire/features.h"

namespace {

thread_local size_t allocations = 0;

void* allocate(size_t size, size_t alignment = alignof(std::max_align_t)) {
    ++allocations;
    void* block = nullptr;
    if (posix_memalign(&block, std::max(alignment, sizeof(void*)), std::max<size_t>(size, 1))) {
        std::abort();
    }
    return block;
}

}  // namespace

// These count the whole test program's use of the heap.
// clang-format off
void* operator new(size_t size) { return allocate(size); }
void* operator new(size_t size, const std::nothrow_t&) noexcept { return allocate(size); }
void* operator new(size_t size, std::align_val_t to) { return allocate(size, size_t(to)); }
void operator delete(void* block) noexcept { free(block); }
void operator delete(void* block, size_t) noexcept { free(block); }
void operator delete(void* block, std::align_val_t) noexcept { free(block); }
void operator delete(void* block, size_t, std::align_val_t) noexcept { free(block); }
// clang-format on

namespace netbinder::model {
namespace {

using Codes = std::vector<uint32_t>;

TEST(SessionProperty, RandomInterleavingsEndWithEmptyTables) {
    constexpr unsigned kSeeds = 300;
    size_t arrivals = 0;
    for (unsigned seed = 1; seed <= kSeeds; ++seed) {
        std::mt19937 random(seed);
        try {
            Scenario scenario([&](unsigned limit) { return random() % limit; });
            for (int step = 0; step < 500; ++step) {
                scenario.step();
            }
            scenario.finish();
            arrivals += scenario.arrivals();
        } catch (const std::exception& fault) {
            FAIL() << "seed " << seed << ": " << fault.what();
        }
    }
    EXPECT_GT(arrivals, kSeeds * 40);
}

// Machine b holds `service`, which is object 1 of a, and has the id 1 on the wire.
struct SessionTest : testing::Test, Pair {
    static constexpr uint32_t kOwner = 7;

    static Codes codes(Machine& machine) {
        Codes codes;
        for (const Arrival& arrival : std::exchange(machine.kernel.arrivals, {})) {
            codes.push_back(arrival.message.code);
        }
        return codes;
    }

    void expect_clean_end() {
        for (Machine* machine : {&a, &b}) {
            for (const Ref& ref : machine->offered) {
                machine->kernel.drop(ref);
            }
        }
        settle();
        EXPECT_EQ(residue(), "");
    }

    // Sends a frame behind the back of b's session, and returns why a has ended the link.
    template <typename Header>
    std::string forge(Header header, size_t body_size = 0) {
        static const std::string zeros(128 << 10, '\0');
        b.bridge.outbox.push(wire::frame_of(header), {}, {to_bytes(zeros).first(body_size), {}});
        settle();
        return a.bridge.failure;
    }

    std::string forge_call(uint64_t id, uint64_t target, uint64_t parent, size_t body_size = 0) {
        wire::Call call = NETBINDER__WIRE__CALL__INIT;
        call.id = id;
        call.target = target;
        call.parent = parent;
        call.parcel = &parcel;
        return forge(call, body_size);
    }

    std::string forge_reply(uint64_t call) {
        wire::Reply reply = NETBINDER__WIRE__REPLY__INIT;
        reply.call = call;
        reply.parcel = &parcel;
        return forge(reply);
    }

    std::string forge_release(uint64_t id, uint64_t strong, uint64_t weak) {
        wire::Release release = NETBINDER__WIRE__RELEASE__INIT;
        release.id = id;
        release.strong = strong;
        release.weak = weak;
        return forge(release);
    }

    const Ref service = share(a, b, 1, {kOwner});
    wire::Parcel parcel = NETBINDER__WIRE__PARCEL__INIT;
};

TEST_F(SessionTest, EndlessFreezingMakesOneFrameWaitAndEndsRight) {
    a.bridge.session.set_limits({}, {.features = Features(wire::kFreezing.bit)});
    const Ref watched = share(a, b, 2, {kOwner});
    const auto is_frozen = [&](const Ref& ref) {
        return (b.kernel.nodes.at(ref.id).limits.flags & NETBINDER_NODE_FROZEN) != 0;
    };
    const uint64_t frames = a.bridge.outbox.serial();
    for (int change = 0; change < 100; ++change) {
        a.kernel.freeze(kOwner, change % 2 == 0);
        while (a.kernel.run_command() || a.kernel.make_event() || a.kernel.reap(a.bridge)) {
        }
    }
    EXPECT_EQ(a.bridge.outbox.serial(), frames + 1);
    settle();
    EXPECT_FALSE(is_frozen(watched));

    a.kernel.freeze(kOwner, true);
    settle();
    EXPECT_TRUE(is_frozen(watched));
    EXPECT_FALSE(is_frozen(service)) << "it was sent when the peer had not named the feature";
    expect_clean_end();
}

TEST_F(SessionTest, ALateFrozenLeavesTheSuccessorOfItsExportWatched) {
    a.bridge.session.set_limits({}, {.features = Features(wire::kFreezing.bit)});
    share(a, b, 2, {kOwner + 1});
    a.kernel.freeze(kOwner + 1, true);
    while (a.kernel.make_event() || a.kernel.reap(a.bridge)) {
    }
    wire::Sever sever = NETBINDER__WIRE__SEVER__INIT;
    sever.owner = kOwner + 1;
    ASSERT_TRUE(a.bridge.session.on_frame(wire::frame_of(sever), {}));
    const Ref successor = share(a, b, 2, {kOwner + 1});
    EXPECT_FALSE(b.kernel.nodes.at(successor.id).dead());
    a.kernel.kill(kOwner + 1);
    settle();
    EXPECT_TRUE(b.kernel.nodes.at(successor.id).dead());
}

TEST_F(SessionTest, ACallbackRunsInTheContextThatWaits) {
    b.kernel.objects[5] = {};
    b.kernel.call(service.id, {1, 0, {{5}}, "ping"});
    const uint64_t waiting = b.kernel.contexts.begin()->first;
    settle();
    const Arrival call = a.kernel.arrivals.at(0);
    EXPECT_EQ(call.message.data, "ping");
    EXPECT_TRUE(b.bridge.session.waits_in(1));
    EXPECT_FALSE(b.bridge.session.waits_in(2));

    a.kernel.call(call.message.refs.at(0).id, {2}, call.context);
    settle();
    EXPECT_EQ(b.kernel.arrivals.at(0).context, waiting);
    EXPECT_EQ(b.kernel.arrivals.at(0).target, 5u);
    b.kernel.reply(waiting, {3});
    settle();
    a.kernel.reply(call.context, {4, 0, call.message.refs});
    a.kernel.drop(call.message.refs.at(0));
    settle();
    EXPECT_EQ(b.kernel.arrivals.at(1).message.refs.at(0), Ref{5});
    EXPECT_FALSE(b.bridge.session.waits_in(1));
    expect_clean_end();
}

TEST(Calls, WaitInAChainUntilItsLastCallHasEnded) {
    Calls calls(*std::pmr::new_delete_resource());
    CallNote first;
    first.chain = 9;
    CallNote second = first;
    ASSERT_TRUE(calls.begin_ours(ContextId{1}, first, {}, 0));
    ASSERT_TRUE(calls.begin_ours(ContextId{3}, second, {}, 0));
    ASSERT_TRUE(calls.end_ours(first.key.id));
    EXPECT_TRUE(calls.waits_in(9));
    ASSERT_TRUE(calls.end_ours(second.key.id));
    EXPECT_FALSE(calls.waits_in(9));
}

TEST_F(SessionTest, AnUndeliveredCallFailsAsBinderWouldFailIt) {
    a.kernel.objects[1].refusal = -EHOSTDOWN;
    b.kernel.call(service.id, {});
    settle();
    a.kernel.objects[1].refusal = -ENOSPC;
    b.kernel.call(service.id, {});
    settle();
    b.kernel.call(service.id, {});
    a.kernel.kill(kOwner);
    settle();
    EXPECT_EQ(b.kernel.arrivals.at(0).fail.failure, NETBINDER_FROZEN);
    EXPECT_EQ(b.kernel.arrivals.at(1).fail.failure, NETBINDER_FAILED);
    EXPECT_EQ(b.kernel.arrivals.at(1).fail.error, -ENOSPC);
    EXPECT_EQ(b.kernel.arrivals.at(2).fail.failure, NETBINDER_DEAD);
    EXPECT_TRUE(b.kernel.nodes.at(service.id).dead());
    expect_clean_end();
}

TEST_F(SessionTest, AStallKeepsOrderAndHoldsUpOneProcess) {
    const Ref bystander = share(a, b, 2, {kOwner + 1});
    a.kernel.processes[kOwner].room = 16;
    b.kernel.call(service.id, {1, TF_ONE_WAY});
    b.kernel.call(service.id, {2, TF_ONE_WAY, {}, std::string(64, 'x')});
    b.kernel.call(service.id, {3, TF_ONE_WAY});
    b.kernel.call(bystander.id, {4, TF_ONE_WAY});
    settle();
    EXPECT_EQ(codes(a), (Codes{1, 4}));
    EXPECT_EQ(b.kernel.budgets[kOwner], 72u);

    b.kernel.call(service.id, {5, TF_ONE_WAY});
    a.kernel.free_room(kOwner, 8);
    settle();
    EXPECT_EQ(codes(a), Codes{});
    a.kernel.free_room(kOwner, 64);
    settle();
    EXPECT_EQ(codes(a), (Codes{2, 3, 5}));
    expect_clean_end();
}

// Two threads can pass the sender's check in one order and reach its ring in the other.
TEST_F(SessionTest, OnewayCallsMayArriveInAnotherOrderThanTheyWereCharged) {
    const Ref smaller = share(a, b, 2, {kOwner, 64});
    b.kernel.call(service.id, {1, TF_ONE_WAY, {}, std::string(64, 'x')});
    b.kernel.budgets[kOwner] -= 64;
    ASSERT_TRUE(b.kernel.call(smaller.id, {2, TF_ONE_WAY}));
    b.kernel.budgets[kOwner] += 64;
    settle();
    EXPECT_EQ(codes(a), (Codes{1, 2}));
    expect_clean_end();
}

TEST_F(SessionTest, AOnewayCallThatIsRefusedForGoodKillsItsObject) {
    const Ref sibling = share(a, b, 2, {kOwner});
    a.kernel.objects[1].refusal = -EPERM;
    b.kernel.objects[5] = {};
    b.kernel.call(service.id, {1, TF_ONE_WAY, {{5}}});
    b.kernel.call(sibling.id, {2, TF_ONE_WAY});
    settle();
    EXPECT_EQ(codes(a), Codes{2});
    EXPECT_TRUE(b.kernel.nodes.at(service.id).dead());
    EXPECT_FALSE(b.kernel.nodes.at(sibling.id).dead());
    EXPECT_EQ(a.bridge.refusals,
              std::vector<std::string>{
                  "object 1 is now dead for it, since its oneway call cannot be delivered: "
                  "security policy forbids it, or the receiver takes no descriptors"});
    expect_clean_end();
}

TEST_F(SessionTest, AnObjectThatIsCutOffCanBeSentAgain) {
    a.kernel.objects[1].refusal = -EPERM;
    b.kernel.call(service.id, {1, TF_ONE_WAY});
    settle();
    ASSERT_TRUE(b.kernel.nodes.at(service.id).dead());
    const Ref again = share(a, b, 1, {kOwner});
    EXPECT_NE(again.id, service.id);
    b.kernel.call(again.id, {2, TF_ONE_WAY});
    settle();
    EXPECT_EQ(codes(a), Codes{2});
    expect_clean_end();
}

TEST_F(SessionTest, ForANewPeerARefusedOnewayCallCostsOnlyItself) {
    a.bridge.session.set_limits({}, {.features = Features(wire::kFeatures)});
    a.kernel.objects[1].refusal = -EPERM;
    b.kernel.objects[5] = {};
    b.kernel.call(service.id, {1, TF_ONE_WAY, {{5}}});
    settle();
    a.kernel.objects[1].refusal = 0;
    b.kernel.call(service.id, {2, TF_ONE_WAY});
    settle();
    EXPECT_EQ(codes(a), Codes{2});
    const std::string cause = "security policy forbids it, or the receiver takes no descriptors";
    EXPECT_EQ(a.bridge.refusals, std::vector{"its oneway call with code 1 is dropped: " + cause});
    EXPECT_EQ(b.bridge.refusals, std::vector{"it has dropped a oneway call with code 1: " + cause});
    EXPECT_EQ(a.bridge.session.counters().dropped_received, 1U);
    EXPECT_EQ(b.bridge.session.counters().dropped_sent, 1U);
    expect_clean_end();
}

TEST_F(SessionTest, ACallFollowsALargeOnewayCallToItsProcess) {
    const Ref bystander = share(a, b, 2, {kOwner + 1});
    b.kernel.call(service.id, {1, TF_ONE_WAY, {}, std::string(60000, 'x')});
    b.kernel.call(service.id, {2});
    b.kernel.call(bystander.id, {3});
    settle();
    EXPECT_EQ(codes(a), (Codes{3, 1, 2}));
}

TEST_F(SessionTest, ADeathFollowsTheLargeParcelThatBringsItsObject) {
    b.kernel.objects[5] = {kOwner};
    b.kernel.call(service.id, {1, 0, {{5}}, std::string(60000, 'x')});
    b.kernel.kill(kOwner);
    while (b.kernel.run_command() || b.kernel.make_event() || b.kernel.reap(b.bridge)) {
    }
    settle();
    ASSERT_EQ(a.bridge.failure, "");
    EXPECT_TRUE(a.kernel.nodes.at(a.kernel.arrivals.at(0).message.refs.at(0).id).dead());
}

TEST_F(SessionTest, ADescriptorThatCannotComeInFailsItsCallAndNotTheLink) {
    wire::Object object = NETBINDER__WIRE__OBJECT__INIT;
    object.kind_case = NETBINDER__WIRE__OBJECT__KIND_DESCRIPTOR;
    wire::Object* objects[] = {&object};
    parcel.objects = objects;
    parcel.n_objects = 1;
    parcel.data_size = sizeof(binder_fd_object);

    a.kernel.call(share(b, a, 5, {}).id, {});
    settle();
    wire::Reply reply = NETBINDER__WIRE__REPLY__INIT;
    reply.call = 1;
    reply.parcel = &parcel;
    EXPECT_EQ(forge(reply, parcel.data_size), "");
    EXPECT_EQ(a.kernel.arrivals.at(0).fail.failure, NETBINDER_FAILED);

    EXPECT_EQ(forge_call(2, 1, 0, parcel.data_size), "");
    EXPECT_EQ(a.kernel.arrivals.size(), 1u);
    EXPECT_EQ(a.bridge.refusals,
              (std::vector<std::string>{
                  "its reply cannot be delivered: it holds a descriptor",
                  "its call with code 0 cannot be delivered: it holds a descriptor"}));
}

TEST_F(SessionTest, HeldCallsToAnObjectThatIsCutOffLeaveNoStall) {
    a.kernel.processes[kOwner].room = 0;
    b.kernel.call(service.id, {1, TF_ONE_WAY});
    settle();
    ASSERT_TRUE(a.kernel.stalls.contains(kOwner));

    // This machine cannot make the descriptor.
    wire::Object descriptor = NETBINDER__WIRE__OBJECT__INIT;
    descriptor.kind_case = NETBINDER__WIRE__OBJECT__KIND_DESCRIPTOR;
    wire::Object* objects = &descriptor;
    parcel.flags = TF_ONE_WAY;
    parcel.data_size = sizeof(binder_fd_object);
    parcel.n_objects = 1;
    parcel.objects = &objects;
    b.kernel.budgets[kOwner] += parcel_size(parcel.data_size, sizeof(binder_size_t), 0);
    EXPECT_EQ(forge_call(0, service.id, 0, parcel.data_size), "");
    EXPECT_TRUE(b.kernel.nodes.at(service.id).dead());

    a.kernel.free_room(kOwner, 1024);
    settle();
    EXPECT_EQ(codes(a), Codes{});
    expect_clean_end();
}

TEST_F(SessionTest, OffersAndWithdrawalsKeepTheirOrder) {
    Session& session = a.bridge.session;
    ASSERT_TRUE(session.offer("gone", a.kernel.copy(1), 0));
    ASSERT_TRUE(session.offer("back", a.kernel.copy(1), 0));
    session.withdraw("back");
    session.withdraw("gone");
    ASSERT_TRUE(session.offer("back", a.kernel.copy(1), 0));
    session.withdraw("name");
    settle();
    EXPECT_EQ(b.bridge.names, std::set<std::string>{"back"});
    expect_clean_end();
}

using Breach = SessionTest;

TEST_F(Breach, ATargetThatWasNeverIssued) {
    EXPECT_EQ(forge_call(1, 2, 0), "object 2 was never issued");
}

TEST_F(Breach, ATargetThatWasReleased) {
    EXPECT_EQ(forge_release(1, 1, 1), "");
    EXPECT_EQ(forge_call(1, 1, 0), "object 1 was released already");
}

TEST_F(Breach, ATargetThatIsHeldWeakly) {
    EXPECT_EQ(forge_release(1, 1, 0), "");
    EXPECT_EQ(forge_call(1, 1, 0), "object 1 is used strongly, but is held weakly");
}

TEST_F(Breach, TooManyReleases) {
    EXPECT_EQ(forge_release(1, 2, 1),
              "too many releases of object 1: 2 strong and 1 weak, of 1 and 1");
}

TEST_F(Breach, AWeakCountBelowTheStrongOne) {
    EXPECT_EQ(forge_release(1, 0, 1),
              "too many releases of object 1: 0 strong and 1 weak, of 1 and 1");
}

TEST_F(Breach, AReleaseOfNothing) {
    EXPECT_EQ(forge_release(0, 0, 0), "object 0 was never issued");
}

TEST_F(Breach, TheDeathOfAStranger) {
    wire::Death death = NETBINDER__WIRE__DEATH__INIT;
    death.id = 3;
    EXPECT_EQ(forge(death), "death of object 3, which was never issued");
}

TEST_F(Breach, ACallIdInUse) {
    EXPECT_EQ(forge_call(4, 1, 0), "");
    EXPECT_EQ(forge_call(4, 1, 0), "call 4 is in flight already");
}

TEST_F(Breach, ASynchronousCallWithoutAnId) {
    EXPECT_EQ(forge_call(0, 1, 0),
              "malformed call: only a synchronous one has an id and may have a parent");
}

TEST_F(Breach, AParentThatWasNeverIssued) {
    EXPECT_EQ(forge_call(1, 1, 9), "call 9 was never issued");
}

TEST_F(Breach, AReplyToNoCall) {
    EXPECT_EQ(forge_reply(1), "call 1 was never issued");
}

TEST_F(Breach, ASecondReply) {
    a.kernel.call(share(b, a, 5, {}).id, {});
    settle();
    EXPECT_EQ(forge_reply(1), "");
    EXPECT_EQ(forge_reply(1), "call 1 has ended already");
}

TEST_F(Breach, AReplyOutOfOrder) {
    a.kernel.call(share(b, a, 5, {}).id, {});
    settle();
    EXPECT_EQ(forge_call(1, 1, 1), "");
    EXPECT_EQ(forge_reply(1), "call 1 is not the innermost of its chain");
}

TEST_F(Breach, CreditIgnored) {
    a.kernel.processes[kOwner].room = 0;
    parcel.flags = TF_ONE_WAY;
    parcel.data_size = Kernel::kOnewayLimit;
    EXPECT_EQ(forge_call(0, 1, 0, parcel.data_size), "");
    parcel.data_size = 0;
    EXPECT_EQ(forge_call(0, 1, 0),
              "credit ignored: more than 65536 bytes of oneway calls to object 1");
}

TEST_F(SessionTest, AOnewayCallThatTheKernelCannotKeepInOrderEndsTheLink) {
    a.kernel.objects.at(1).refusal = -ENOMEM;
    b.kernel.call(service.id, {1, TF_ONE_WAY});
    settle();
    EXPECT_EQ(a.bridge.failure, "the kernel refused ring command 1: Cannot allocate memory");
}

TEST_F(Breach, CreditForNothing) {
    wire::Credit credit = NETBINDER__WIRE__CREDIT__INIT;
    credit.bytes = 8;
    EXPECT_EQ(forge(credit), "credit for oneway calls that were never made");
}

TEST_F(Breach, ABodyWhereNoneBelongs) {
    EXPECT_EQ(forge(wire::Credit NETBINDER__WIRE__CREDIT__INIT, 1),
              "malformed frame: it has a body that its kind does not take");
}

TEST_F(Breach, AnOfferOfNothing) {
    EXPECT_EQ(forge(wire::Offer NETBINDER__WIRE__OFFER__INIT),
              "malformed offer: it needs a strong object and a name of at most 255 bytes");
}

TEST_F(Breach, AWithdrawalOfAnEndlessName) {
    const std::string name(256, 'n');
    wire::Withdraw withdraw = NETBINDER__WIRE__WITHDRAW__INIT;
    withdraw.name = wire::binary(name);
    EXPECT_EQ(forge(withdraw), "malformed withdrawal: its name has more than 255 bytes");
}

// A kernel that uses no heap: every command succeeds.
struct BareKernel final : KernelPort {
    void submit(const netbinder_command& command) override { commands.at(count++) = command; }
    Bytes mapping() const override { return bytes; }

    std::array<netbinder_command, 16> commands;
    size_t count = 0;
    std::array<uint8_t, 8> bytes{};
};

TEST(SessionMemory, AnEmptyCallNeedsNoHeapOnceWarm) {
    std::pmr::unsynchronized_pool_resource memory{{.largest_required_pool_block = 4096}};
    BareKernel kernels[2];
    Bridge bridges[2] = {{memory, kernels[0]}, {memory, kernels[1]}};
    uint64_t context = 0;
    size_t replies = 0;
    const auto cross = [&](int from) {
        uint8_t record[Outbox::kMinRecordSize];
        bridges[!from].read({record, bridges[from].outbox.fill(record)});
        for (int end : {0, 1}) {
            for (size_t i = 0; i < kernels[end].count; ++i) {
                const netbinder_command& command = kernels[end].commands[i];
                context = command.op == NETBINDER_OP_CALL ? command.send.context : context;
                replies += command.op == NETBINDER_OP_REPLY;
                bridges[end].on_result(command);
            }
            kernels[end].count = 0;
        }
    };
    const auto send = [&](int from, netbinder_event_type type, uint64_t in, uint32_t flags) {
        netbinder_event event{};
        event.type = type;
        event.delivery.context = in;
        event.delivery.node = event.delivery.owner = 1;
        event.delivery.flags = flags;
        event.delivery.buffer = reinterpret_cast<uintptr_t>(kernels[from].bytes.data());
        bridges[from].on_event(event);
        cross(from);
    };
    ASSERT_TRUE(bridges[1].session.offer("name", {BINDER_TYPE_HANDLE, 0, 1, {4096, 1, 0}}, 0));
    cross(1);

    size_t warm = 0;
    for (int round = 0; round < 1000; ++round) {
        warm = round == 1 ? allocations : warm;
        send(0, NETBINDER_EV_CALL, 0, TF_ONE_WAY);
        send(0, NETBINDER_EV_CALL, 2 * round + 1, 0);
        send(1, NETBINDER_EV_REPLY, context, 0);
    }
    EXPECT_EQ(allocations, warm);
    EXPECT_GT(warm, 0u);
    EXPECT_EQ(replies, 1000u);
    EXPECT_EQ(bridges[0].failure + bridges[1].failure, "");
}

// Counts the blocks that are freed with a secret in them.
struct Snoop final : Memory {
    static constexpr std::string_view kSecret = "open sesame";

    void* do_allocate(size_t size, size_t) override { return calloc(1, size); }
    void do_deallocate(void* block, size_t size, size_t) override {
        found += memmem(block, size, kSecret.data(), kSecret.size()) != nullptr;
        free(block);
    }
    bool do_is_equal(const Memory& other) const noexcept override { return this == &other; }

    int found = 0;
};

TEST(SessionMemory, ClearBufClearsEveryCopy) {
    for (const uint32_t flags : {0u, uint32_t{TF_CLEAR_BUF}}) {
        Snoop memory;
        Pair pair(memory);
        const Ref service = pair.share(pair.a, pair.b, 1, {});
        const std::string secret(Snoop::kSecret);
        pair.b.kernel.call(service.id, {1, flags, {service}, secret});
        pair.settle();
        pair.a.kernel.reply(pair.a.kernel.arrivals.at(0).context, {2, flags, {{1}}, secret});
        pair.settle();
        EXPECT_EQ(pair.b.kernel.arrivals.at(0).message.data, secret);
        EXPECT_EQ(memory.found, flags ? 0 : 4);
    }
}

}  // namespace
}  // namespace netbinder::model
