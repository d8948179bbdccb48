// SPDX-License-Identifier: Apache-2.0
// Live regions from the module's edge to the wire, on a chain of three machines.
#include <gmock/gmock.h>

#include <random>

#include "testing/helpers.h"
#include "testing/loop_fixture.h"
#include "testing/model_live_link.h"

namespace netbinder {
namespace {

using model::LiveLink;
using testing::HasSubstr;

class LiveRegions : public LoopTest {
protected:
    static constexpr uint64_t kSize = 2 * kUnitSize + 5000;

    void SetUp() override {
        LoopTest::SetUp();
        files_.emplace(*loop_);
        connect();
    }

    // Links 0 and 1 join machines 0 and 1, and links 2 and 3 join machines 1 and 2.
    void connect(DescriptorPolicy policy = {}) {
        for (int link = 0; link < 4; ++link) {
            links_[link].reset();
            links_[link].emplace(*loop_, *std::pmr::new_delete_resource(), *files_,
                                 modules_[(link + 1) / 2], policy);
        }
    }

    static UniqueFd region_of(uint64_t size, int seals = 0) {
        UniqueFd fd(memfd_create("region", MFD_ALLOW_SEALING));
        EXPECT_EQ(ftruncate(fd.get(), static_cast<off_t>(size)), 0);
        EXPECT_EQ(fcntl(fd.get(), F_ADD_SEALS, seals), 0);
        return fd;
    }

    size_t carry(int link) {
        modules_[(link + 1) / 2].dispatch();
        if (!links_[link] || !links_[link ^ 1]) {
            return 0;
        }
        const auto record = links_[link]->take_record();
        EXPECT_EQ(error_of(links_[link ^ 1]->inbox.read(record)), "no error");
        return record.size();
    }

    // Gives the bytes that have crossed.
    size_t settle() {
        size_t total = 0;
        while (const size_t size = carry(0) + carry(1) + carry(2) + carry(3)) {
            total += size;
        }
        return total;
    }

    int cross(int link, int fd) {
        EXPECT_EQ(error_of(links_[link]->call(UniqueFd(dup(fd)))), "no error");
        settle();
        EXPECT_EQ(error_of(links_[link ^ 1]->received.back()), "no error");
        return links_[link ^ 1]->received.back()->get();
    }

    void share(int machines, int seals = 0) {
        home_ = region_of(kSize, seals);
        fds_[0] = home_.get();
        for (int machine = 1; machine < machines; ++machine) {
            fds_[machine] = cross(2 * machine - 2, fds_[machine - 1]);
        }
        for (int machine = 0; machine < machines; ++machine) {
            ids_[machine] = modules_[machine].id_of(fds_[machine]);
        }
    }

    void store(int machine, uint64_t offset, uint8_t byte) {
        if (!modules_[machine].store(ids_[machine], offset, byte)) {
            settle();
            EXPECT_TRUE(modules_[machine].store(ids_[machine], offset, byte));
        }
    }

    void let_go(int machine) {
        modules_[machine].tell({NETBINDER_MEMORY_EV_UNUSED, ids_[machine], 0, 0, 0});
    }

    bool nothing_is_left() {
        return run_until([&] {
            settle();
            return std::ranges::all_of(
                       links_, [](auto& link) { return !link || link->forwarder.size() == 0; }) &&
                   std::ranges::all_of(modules_, [](auto& each) { return each.objects() == 0; });
        });
    }

    // What machine 0 makes of a message from machine 1, about its first descriptor.
    template <typename Message>
    std::string inject(Netbinder__Wire__MemoryMessage__KindCase kind, Message message,
                       size_t body_size = 0) {
        wire::MemoryMessage memory = NETBINDER__WIRE__MEMORY_MESSAGE__INIT;
        memory.kind_case = kind;
        memory.request = reinterpret_cast<wire::Claim*>(&message);
        wire::Forward forward = NETBINDER__WIRE__FORWARD__INIT;
        forward.id = 1;
        forward.kind_case = NETBINDER__WIRE__FORWARD__KIND_MEMORY;
        forward.memory = &memory;
        Buffer body(*std::pmr::new_delete_resource(), body_size);
        std::ranges::fill(body.bytes(), 1);
        return error_of(links_[0]->forwarder.on_frame(wire::frame_of(forward), std::move(body)));
    }

    std::optional<Files> files_;
    std::array<model::Module, 3> modules_;
    std::array<std::optional<LiveLink>, 4> links_;
    UniqueFd home_;
    std::array<int, 3> fds_{};
    std::array<uint32_t, 3> ids_{};
};

TEST_F(LiveRegions, EachLoadSeesTheLastStoreHoweverTheLinksRun) {
    share(3);
    std::mt19937 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp)
    std::map<uint64_t, uint8_t> expected;
    size_t loads = 0;
    for (int step = 0; step < 8000; ++step) {
        const unsigned machine = random() % 3;
        const uint64_t offset = random() % 12 * (kSize - 1) / 11;
        const auto byte = static_cast<uint8_t>(step);
        const unsigned choice = random() % 16;
        if (choice < 2 && modules_[machine].store(ids_[machine], offset, byte)) {
            expected[offset] = byte;
        } else if (choice == 2) {
            modules_[machine].tell({NETBINDER_MEMORY_EV_WAKE, ids_[machine], offset & ~3, 1, 1});
        } else if (choice == 3) {
            EXPECT_EQ(error_of(links_[random() % 4]->call()), "no error");
        } else if (choice >= 8) {
            carry(static_cast<int>(random() % 4));
        } else if (const auto found = modules_[machine].load(ids_[machine], offset)) {
            ASSERT_EQ(*found, expected[offset]) << "at step " << step;
            ++loads;
        }
    }
    EXPECT_GT(loads, 300u);
}

TEST_F(LiveRegions, AFreshOneCanBeReadWithNoRoundTrip) {
    share(3);
    for (int machine = 0; machine < 3; ++machine) {
        EXPECT_EQ(modules_[machine].load(ids_[machine], kSize - 1), 0);
    }
    EXPECT_EQ(settle(), 0u);
}

TEST_F(LiveRegions, OnlyChangedBlocksCrossAndTheyComeBeforeACall) {
    share(2);
    store(1, kSize - 1, 1);
    ASSERT_EQ(error_of(links_[1]->call()), "no error");
    EXPECT_THAT(settle(), testing::Lt(1000u));

    for (uint64_t offset = 0; offset < kSize; offset += kBlockSize) {
        store(1, offset, 2);
    }
    ASSERT_EQ(error_of(links_[1]->call()), "no error");
    while (links_[0]->calls < 2) {
        ASSERT_GT(carry(1), 0u);
    }
    links_[0].reset();
    for (uint64_t offset = 0; offset < kSize; offset += kBlockSize) {
        EXPECT_EQ(modules_[0].load(ids_[0], offset), 2);
    }
    EXPECT_EQ(modules_[0].load(ids_[0], kSize - 1), 1);
}

TEST_F(LiveRegions, AWakeTakesItsUnitAlongToTheLastWriter) {
    share(2);
    store(1, 0, 1);
    for (const int waker : {0, 1, 0}) {
        store(waker, 0, 2);
        modules_[waker].tell({NETBINDER_MEMORY_EV_WAKE, ids_[waker], 0, 1, 1});
        settle();
        modules_[!waker].store(ids_[!waker], 0, 3);
        EXPECT_EQ(carry(!waker), 0u);
        EXPECT_TRUE(modules_[!waker].store(ids_[!waker], 0, 3));
    }
}

TEST_F(LiveRegions, TheLastUserKeepsItWhereverItIs) {
    for (int keeper = 0; keeper < 3; ++keeper) {
        share(3);
        store((keeper + 1) % 3, 0, 1);
        store((keeper + 2) % 3, kSize - 1, 2);
        let_go((keeper + 1) % 3);
        let_go((keeper + 2) % 3);
        ASSERT_TRUE(nothing_is_left());
        EXPECT_EQ(modules_[keeper].load(ids_[keeper], 0), 1);
        EXPECT_EQ(modules_[keeper].load(ids_[keeper], kSize - 1), 2);
    }
}

TEST_F(LiveRegions, SendingItAgainCrossesUnusedInEitherDirection) {
    share(2);
    for (const int user : {0, 1}) {
        let_go(!user);
        modules_[!user].dispatch();
        ASSERT_EQ(error_of(links_[user]->call(UniqueFd(dup(fds_[user])))), "no error");
        carry(!user);
        settle();
        ASSERT_EQ(error_of(links_[!user]->received.back()), "no error");
        EXPECT_EQ(modules_[!user].id_of(links_[!user]->received.back()->get()), ids_[!user]);
        store(user, 0, 5 + user);
        EXPECT_EQ(modules_[!user].load(ids_[!user], 0), std::nullopt);
        settle();
        EXPECT_EQ(modules_[!user].load(ids_[!user], 0), 5 + user);
    }
}

TEST_F(LiveRegions, NewsOfOneWhileItsParcelIsMadeComesAfterItsOpen) {
    share(2);
    for (const uint32_t type : {NETBINDER_MEMORY_EV_UNUSED, NETBINDER_MEMORY_EV_BROKEN}) {
        const bool breaks = type == NETBINDER_MEMORY_EV_BROKEN;
        std::array<UniqueFd, 2> fds{breaks ? region_of(1) : UniqueFd(dup(fds_[0])), region_of(1)};
        std::array<uint64_t, 2> ids{};
        modules_[0].on_share = [&](uint32_t id) { modules_[0].tell({type, id, 0, EDEADLK, 0}); };
        ASSERT_EQ(error_of(links_[0]->forwarder.send(fds, ids, {})), "no error");
        const auto gate = links_[0]->forwarder.gate_for({});
        settle();
        EXPECT_TRUE(gate.expired());
        EXPECT_THAT(error_of(links_[1]->receive(ids[0])), HasSubstr(breaks ? "ended" : "no error"));
    }
}

TEST_F(LiveRegions, OneWaitsForRoomUntilTheOneBeforeHasArrived) {
    const UniqueFd first = region_of(600 << 20);
    const UniqueFd second = region_of(600 << 20);
    ASSERT_EQ(error_of(links_[0]->call(UniqueFd(dup(first.get())))), "no error");
    ASSERT_EQ(error_of(links_[0]->call(UniqueFd(dup(second.get())))), "no error");
    modules_[0].tell({NETBINDER_MEMORY_EV_WAKE, modules_[0].id_of(second.get()), 0, 1, 1});
    settle();
    EXPECT_EQ(error_of(links_[1]->received.at(1)), "no error");
}

TEST_F(LiveRegions, ATimeoutEndsItEverywhereAndKillsObjectsAtOnce) {
    share(3);
    modules_[0].tell({NETBINDER_MEMORY_EV_BROKEN, ids_[0], 0, ETIMEDOUT, 0});
    modules_[0].dispatch();
    EXPECT_EQ(links_[0]->severed, 1u);
    ASSERT_TRUE(nothing_is_left());
    EXPECT_EQ(links_[1]->severed, 1u);
    EXPECT_EQ(links_[2]->severed, 0u);
    EXPECT_EQ(links_[3]->severed, 1u);
}

TEST_F(LiveRegions, APeerThatMayOnlyReadChangesNothing) {
    share(2, F_SEAL_FUTURE_WRITE | F_SEAL_SEAL);
    wire::Claim claim = NETBINDER__WIRE__CLAIM__INIT;
    claim.access = 2;
    EXPECT_THAT(inject(NETBINDER__WIRE__MEMORY_MESSAGE__KIND_REQUEST, claim),
                HasSubstr("more access than its sender was given"));
    EXPECT_THAT(inject(NETBINDER__WIRE__MEMORY_MESSAGE__KIND_BLOCKS,
                       wire::Blocks NETBINDER__WIRE__BLOCKS__INIT, kBlockSize),
                HasSubstr("malformed Blocks"));
    wire::Seals seals = NETBINDER__WIRE__SEALS__INIT;
    seals.seals = F_SEAL_GROW;
    EXPECT_EQ(inject(NETBINDER__WIRE__MEMORY_MESSAGE__KIND_SEALS, seals), "no error");
    EXPECT_EQ(modules_[0].region(ids_[0]).stores, 0u);
    EXPECT_EQ(modules_[0].region(ids_[0]).seals, 0u);
}

TEST_F(LiveRegions, APeerNamesOnlyWhatItWasGivenAndABreachCostsOnlyItsLink) {
    share(3);
    store(0, 0, 1);
    wire::DescriptorName name = NETBINDER__WIRE__DESCRIPTOR_NAME__INIT;
    name.id = 2;
    wire::RegionOpen region = NETBINDER__WIRE__REGION_OPEN__INIT;
    region.same = &name;
    wire::Open open = NETBINDER__WIRE__OPEN__INIT;
    open.id = open.uses = open.readable = 1;
    open.kind_case = NETBINDER__WIRE__OPEN__KIND_REGION;
    open.region = &region;
    ASSERT_EQ(error_of(links_[0]->forwarder.on_frame(wire::frame_of(open), {})), "no error");
    EXPECT_THAT(error_of(links_[0]->receive(1)), HasSubstr("never shared over this link"));

    links_[0].reset();
    links_[1].reset();
    store(2, 0, 2);
    EXPECT_EQ(modules_[1].load(ids_[1], 0), std::nullopt);
    settle();
    EXPECT_EQ(modules_[1].load(ids_[1], 0), 2);
    EXPECT_EQ(modules_[0].load(ids_[0], 0), 1);
}

}  // namespace
}  // namespace netbinder
