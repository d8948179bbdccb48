// SPDX-License-Identifier: Apache-2.0
// What follows from a name: its code rules, its label, and the rests of a lazy service.
#include <gmock/gmock.h>

#include <random>

#include "testing/model_pair.h"

namespace netbinder::model {
namespace {

// Machine a offers its object 1 to b, whose servicemanager holds it.
struct OffersTest : testing::Test, Pair {
    static constexpr uint32_t kFirst = 7;
    static constexpr uint32_t kSecond = 8;

    OffersTest() {
        for (Machine* machine : {&a, &b}) {
            machine->bridge.session.set_limits({}, {.features = Features(wire::kFeatures)});
        }
        a.kernel.objects[1] = {kFirst};
        a.kernel.objects[2] = {kSecond};
        a.kernel.objects[3] = {9};
    }

    void TearDown() override { EXPECT_EQ(a.bridge.failure + b.bridge.failure, ""); }

    Ref offer(const char* name, uint64_t object, bool is_lazy = false) {
        EXPECT_TRUE(a.bridge.session.offer(name, a.kernel.copy(object), 0, is_lazy));
        settle();
        return b.offered.back();
    }

    // Gives 0 if the call is answered, with these objects, and otherwise its failure or errno.
    int call(const Ref& target, uint32_t code, const std::vector<Ref>& answer = {}) {
        EXPECT_TRUE(b.kernel.call(target.id, {code}));
        settle();
        return finish(answer);
    }

    int finish(const std::vector<Ref>& answer = {}) {
        for (const Arrival& arrival : std::exchange(a.kernel.arrivals, {})) {
            a.kernel.reply(arrival.context, {0, 0, answer});
        }
        settle();
        const Arrival end = std::exchange(b.kernel.arrivals, {}).at(0);
        returned = end.message.refs;
        return end.fail.error != 0 ? end.fail.error : static_cast<int>(end.fail.failure);
    }

    void look(const Ref& service) {
        b.bridge.session.rest_unless_held(ImportId{service.id}, 1);
        settle();
    }

    Ref stopped_service() {
        const Ref service = offer("lazy", 1, true);
        look(service);
        a.kernel.kill(kFirst);
        settle();
        EXPECT_EQ(a.bridge.needs, std::vector(2, Need::kNone));
        return service;
    }

    void expect_clean_end(std::initializer_list<const char*> names) {
        for (const Ref& ref : b.offered) {
            b.kernel.drop(ref);
        }
        settle();
        for (const char* name : names) {
            a.bridge.session.withdraw(name);
        }
        settle();
        EXPECT_EQ(residue(), "");
    }

    std::vector<Ref> returned;
};

TEST_F(OffersTest, ARuleFailsOnlyItsCodesOnItsObject) {
    a.bridge.session.set_rules({{99}, {{"narrow", {{1, 2}}}}});
    const Ref narrow = offer("narrow", 1);
    const Ref open = offer("open", 2);
    EXPECT_EQ(call(narrow, 2), 0);
    EXPECT_EQ(call(narrow, 3), -EPERM);
    EXPECT_THAT(a.bridge.refusals.back(), testing::HasSubstr("on narrow (allow-codes)"));
    EXPECT_EQ(call(open, 3), 0);
    EXPECT_EQ(call(open, 99), -EPERM);

    ASSERT_EQ(call(narrow, 1, {{3}}), 0);
    const Ref child = returned.at(0);
    EXPECT_EQ(call(child, 3), 0);
    EXPECT_EQ(call(child, 99), -EPERM);
    b.kernel.drop(child);

    b.kernel.call(narrow.id, {3, TF_ONE_WAY});
    settle();
    EXPECT_TRUE(a.kernel.arrivals.empty());
    EXPECT_EQ(b.bridge.session.counters().dropped_sent, 1U);
    expect_clean_end({"narrow", "open"});
}

TEST_F(OffersTest, ARuleOutlivesTheExportAndTheName) {
    a.bridge.session.set_rules({{}, {{"narrow", {{1, 1}}}}});
    const Ref open = offer("open", 2);
    b.kernel.drop(offer("narrow", 1));
    b.offered.pop_back();
    settle();
    EXPECT_FALSE(a.bridge.session.is_taken("narrow"));
    ASSERT_EQ(call(open, 1, {{1}}), 0);
    const Ref again = returned.at(0);
    EXPECT_EQ(call(again, 2), -EPERM);

    offer("narrow", 3);
    EXPECT_EQ(call(again, 2), -EPERM);
    b.kernel.drop(again);
    expect_clean_end({"narrow", "open"});
}

TEST_F(OffersTest, ARuleHoldsAtOnceAndUnderEveryName) {
    const Ref service = offer("first", 1);
    a.bridge.session.set_rules({{}, {{"first", {{1, 2}}}, {"second", {{2, 3}}}}});
    EXPECT_EQ(call(service, 3), -EPERM);
    offer("second", 1);
    EXPECT_EQ(call(service, 1), -EPERM);
    EXPECT_EQ(call(service, 2), 0);
    a.bridge.session.set_rules({});
    EXPECT_EQ(call(service, 9), 0);
}

TEST_F(OffersTest, ACallInFlightHasItsServiceAndItsPlace) {
    const auto flights = [](const Machine& machine) {
        std::vector<std::string> lines;
        for (const auto& [note, place] : machine.bridge.session.flights(10)) {
            lines.push_back(fmt::format("{}{} {} {}", note.label.is_named ? "" : "via ",
                                        machine.bridge.session.labels().name(note.label), note.code,
                                        static_cast<int>(place)));
        }
        return lines;
    };
    const auto line = [](const char* start, Flight::Place place) {
        return fmt::format("{} {}", start, static_cast<int>(place));
    };
    using enum Flight::Place;
    using testing::UnorderedElementsAre;
    b.kernel.objects[5] = {};
    b.kernel.call(offer("music", 1).id, {1, 0, {{5}}});
    while (step(3) || step(5)) {
    }
    EXPECT_THAT(flights(b), UnorderedElementsAre(line("music 1", kOutbox)));
    settle();
    EXPECT_THAT(flights(b), UnorderedElementsAre(line("music 1", kPeer)));
    EXPECT_THAT(flights(a), UnorderedElementsAre(line("music 1", kService)));

    const Arrival outer = a.kernel.arrivals.at(0);
    a.kernel.call(outer.message.refs.at(0).id, {2}, outer.context);
    a.kernel.processes[kFirst].room = 0;
    b.kernel.call(b.offered.back().id, {3, TF_ONE_WAY});
    settle();
    EXPECT_THAT(flights(b),
                UnorderedElementsAre(line("music 1", kCallback), line("via music 2", kService)));
    EXPECT_THAT(flights(a),
                UnorderedElementsAre(line("music 1", kCallback), line("via music 2", kPeer),
                                     line("music 3", kRoom)));
}

TEST_F(OffersTest, ALazyServiceIsLetGoOnlyWhenNobodyHoldsIt) {
    const Ref service = offer("lazy", 1, true);
    b.kernel.nodes.at(service.id).holds[true]++;
    look(service);
    EXPECT_EQ(a.kernel.count(1, true), 1U);
    b.kernel.drop(service);
    look(service);
    EXPECT_EQ(a.kernel.count(1, true), 0U);
    EXPECT_EQ(a.bridge.needs, std::vector{Need::kNone});

    b.kernel.call(service.id, {1});
    settle();
    EXPECT_EQ(a.bridge.needs.back(), Need::kAwaited);
    offer("lazy", 1, true);
    EXPECT_EQ(finish(), 0);
    EXPECT_EQ(a.bridge.session.need("lazy"), Need::kHeld);
    expect_clean_end({"lazy"});
}

TEST_F(OffersTest, OneThatIsNotLazyNeverRests) {
    const Ref service = offer("eager", 1);
    look(service);
    EXPECT_EQ(a.kernel.count(1, true), 1U);
    EXPECT_EQ(call(service, 1), 0);
}

TEST_F(OffersTest, ItsCallsWaitInOrderForTheNextProcess) {
    const Ref service = stopped_service();
    const Ref other = offer("other", 3);
    EXPECT_FALSE(b.kernel.nodes.at(service.id).dead());
    b.kernel.call(service.id, {1, TF_ONE_WAY});
    b.kernel.call(other.id, {2, TF_ONE_WAY, {service}});
    b.kernel.call(other.id, {3, TF_ONE_WAY});
    b.kernel.call(service.id, {4, TF_ONE_WAY});
    settle();
    EXPECT_TRUE(a.kernel.arrivals.empty());
    EXPECT_EQ(b.bridge.session.flights(10).size(), 4U);

    offer("lazy", 2, true);
    std::vector<std::pair<uint32_t, uint64_t>> arrived;
    for (const Arrival& arrival : a.kernel.arrivals) {
        arrived.emplace_back(arrival.message.code, arrival.target);
    }
    EXPECT_THAT(arrived, testing::ElementsAre(std::pair(1, 2), std::pair(2, 3), std::pair(3, 3),
                                              std::pair(4, 2)));
    EXPECT_EQ(std::exchange(a.kernel.arrivals, {}).at(1).message.refs.at(0), Ref{2});

    // It is the same object to b, and its process's other objects belong with it.
    a.kernel.objects[4] = {kSecond};
    ASSERT_EQ(call(service, 5, {{2}, {4}}), 0);
    EXPECT_EQ(returned.at(0), service);
    EXPECT_EQ(b.kernel.nodes.at(returned.at(1).id).limits.owner, kFirst);
    for (const Ref& ref : returned) {
        b.kernel.drop(ref);
    }
    a.kernel.kill(kSecond);
    settle();
    EXPECT_TRUE(b.kernel.nodes.at(service.id).dead());
    expect_clean_end({"lazy", "other"});
}

TEST_F(OffersTest, OneThatDoesNotStartIsDead) {
    const Ref service = stopped_service();
    b.kernel.call(service.id, {1, TF_ONE_WAY});
    b.kernel.call(service.id, {2});
    settle();
    a.bridge.session.withdraw("lazy");
    settle();
    EXPECT_EQ(finish(), NETBINDER_DEAD);
    EXPECT_TRUE(b.kernel.nodes.at(service.id).dead());
    expect_clean_end({});
}

TEST_F(OffersTest, OneThatIsSentWhileItRestsIsHeldAgain) {
    const Ref other = offer("other", 3);
    look(offer("lazy", 1, true));
    ASSERT_EQ(call(other, 1, {{1}}), 0);
    EXPECT_EQ(a.bridge.session.need("lazy"), Need::kAwaited);
}

TEST_F(OffersTest, ASuccessorThatThePeerHasAlreadyKeepsItsOwnId) {
    const Ref service = stopped_service();
    ASSERT_EQ(call(offer("other", 3), 1, {{2}}), 0);
    EXPECT_EQ(offer("lazy", 2, true), returned.at(0));
    EXPECT_TRUE(b.kernel.nodes.at(service.id).dead());
    b.kernel.drop(returned.at(0));
    expect_clean_end({"lazy", "other"});
}

TEST_F(OffersTest, APeerThatCallsDuringARestFailsOnlyThatCall) {
    const Ref service = offer("lazy", 1, true);
    wire::Rest rest = NETBINDER__WIRE__REST__INIT;
    rest.id = service.id;
    b.bridge.outbox.push(wire::frame_of(rest));
    settle();
    EXPECT_EQ(call(service, 1), -EINVAL);
    b.kernel.call(offer("other", 3).id, {1, 0, {service}});
    settle();
    EXPECT_EQ(finish(), -EINVAL);
    expect_clean_end({"lazy", "other"});
}

TEST_F(OffersTest, ALazyServiceThatIsNotImportedIsNotNeeded) {
    b.kernel.drop(offer("lazy", 1, true));
    settle();
    EXPECT_EQ(a.bridge.session.need("lazy"), Need::kNone);
    b.bridge.session.ask_for_offers();
    settle();
    EXPECT_EQ(a.bridge.session.need("lazy"), Need::kHeld);
}

// A client that comes and goes, a service that stops whenever it may, and frames that cross.
TEST_F(OffersTest, NoInterleavingOfRestsLosesOrReordersACall) {
    std::mt19937 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp)
    const Ref service = offer("lazy", 1, true);
    const Ref other = offer("other", 3);
    uint64_t current = 1;
    std::map<uint64_t, std::vector<uint32_t>> sent;
    std::map<uint64_t, std::vector<uint32_t>> arrived;
    const auto play_directory = [&] {
        if (a.bridge.session.need("lazy") == Need::kAwaited) {
            if (a.kernel.is_dead(current)) {
                current += 10;
                a.kernel.objects[current] = {static_cast<uint32_t>(current)};
            }
            EXPECT_TRUE(a.bridge.session.offer("lazy", a.kernel.copy(current), 0, true));
        }
    };
    for (uint32_t turn = 1; turn <= 60'000; ++turn) {
        const unsigned what = random() % 100;
        if (what < 2) {
            const bool is_direct = what == 0;
            const Message message{turn, TF_ONE_WAY,
                                  is_direct ? std::vector<Ref>() : std::vector{service}};
            if (b.kernel.call((is_direct ? service : other).id, message)) {
                sent[is_direct].push_back(turn);
            }
        } else if (what < 6) {
            b.bridge.session.rest_unless_held(ImportId{service.id}, 1);
        } else if (what < 20 && a.kernel.count(current, true) == 0) {
            a.kernel.kill(a.kernel.objects.at(current).owner);
        } else if (what < 24) {
            play_directory();
        } else {
            const unsigned which = random() % kSteps;
            for (unsigned burst = 1 + random() % 8; burst > 0 && step(which); --burst) {
            }
        }
    }
    settle();
    play_directory();
    settle();
    for (const Arrival& arrival : a.kernel.arrivals) {
        arrived[arrival.target != 3].push_back(arrival.message.code);
    }
    EXPECT_EQ(arrived, sent);
    EXPECT_GT(current, 200U);
    EXPECT_FALSE(b.kernel.nodes.at(service.id).dead());
    expect_clean_end({"lazy", "other"});
}

TEST(Labels, OfOneEndLeaveRoomForTheOthers) {
    Labels labels;
    for (size_t i = 0; i < Labels::kMostOfEachEnd; ++i) {
        ASSERT_TRUE(labels.add(std::to_string(i), false).is_named);
    }
    EXPECT_EQ(labels.name(labels.add("one more", false)), "");
    EXPECT_EQ(labels.name(labels.add("ours", true)), "ours");
}

}  // namespace
}  // namespace netbinder::model
