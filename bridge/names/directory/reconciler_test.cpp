// SPDX-License-Identifier: Apache-2.0
#include <gmock/gmock.h>

#include "testing/model_directory.h"

namespace netbinder {
namespace {

using namespace std::chrono_literals;
using model::Lines;
using Milliseconds = std::vector<int>;

class Names : public testing::Test {
protected:
    using Peer = model::Directory::Peer;

    size_t logged(const std::string& text) const {
        return std::count_if(here.log.begin(), here.log.end(),
                             [&](const std::string& line) { return line.find(text) != line.npos; });
    }

    model::Directory here;
};

TEST_F(Names, NothingIsAskedWhileNoPeerIsLinked) {
    here.publish("x");
    here.run_for(1min);
    EXPECT_TRUE(here.requests.empty());
}

TEST_F(Names, ExportsComeAndGoWithinTheGrant) {
    here.publish("x.early");
    here.publish("y");
    Peer& b = here.link("b", "x.* vndbinder:y", "");
    here.settle();
    EXPECT_EQ(b.heard(), Lines{"offer x.early"});

    const ObjectRef late = here.publish("x.late");
    here.run_for(1min);
    EXPECT_EQ(b.heard(), Lines{"offer x.late"});
    EXPECT_TRUE(here.idle());

    const ObjectRef replaced = here.publish("x.early");
    here.settle();
    EXPECT_EQ(b.heard(), Lines{"offer x.early"});
    EXPECT_EQ(b.has.at("x.early"), replaced);

    here.run_for(1min);
    here.kill(late);
    here.settle();
    EXPECT_EQ(b.heard(), Lines{"withdraw x.late"});
    EXPECT_EQ(late.use_count(), 1);
    EXPECT_EQ(here.count("check y"), 0U);
}

TEST_F(Names, ReservedOnesNeverCross) {
    here.publish("netbinder");
    Peer& b = here.link("b", "* netbinder", "*");
    b.offers("manager");
    here.run_for(1min);
    EXPECT_EQ(b.heard(), Lines{});
    EXPECT_FALSE(here.entry("manager"));
}

TEST_F(Names, ARegistrationThatTheListOvertookIsFoundAtTheSecondLook) {
    Peer& b = here.link("b", "*", "");
    here.reconciler.on_registry_changed(Reconciler::Time{1h});
    here.settle();
    here.entries["x"] = model::new_object();
    here.run_for(500ms);
    EXPECT_EQ(b.heard(), Lines{"offer x"});
}

TEST_F(Names, ANewLocalOneOvertakesALongQueue) {
    Peer& b = here.link("b", "new*", "*");
    for (int i = 0; i < 50; ++i) {
        b.offers("far." + std::to_string(i));
    }
    here.run_until_served("check far.3");
    here.publish("new");
    here.run_until_served("check far.5");
    EXPECT_EQ(b.heard(), Lines{"offer new"});
}

TEST_F(Names, ImportsAreRenamedAndRegisteredWithinTheGrant) {
    Peer& b = here.link("b", "*", "x.*");
    ASSERT_TRUE(b.config.renames.set_prefix("b/"));
    ASSERT_TRUE(b.config.renames.add({"x.gps", "as", "b/x.taken"}));
    const ObjectRef plain = b.offers("x.plain");
    const ObjectRef gps = b.offers("x.gps");
    b.offers("x.taken");
    b.offers("x." + std::string(125, 'n'));
    b.offers("y");
    here.run_for(1min);
    EXPECT_EQ(here.entries, (decltype(here.entries){{"b/x.plain", plain}, {"b/x.taken", gps}}));
    EXPECT_TRUE(b.names.imports().at("b/x.plain").registered);
    EXPECT_EQ(here.count("add b/x.plain"), 1U);
    EXPECT_EQ(logged("peer b: cannot import x.taken: another of its services is renamed"), 1U);
    EXPECT_EQ(logged("cannot be the name of a service"), 1U);
    EXPECT_EQ(b.heard(), Lines{});

    here.kill(plain);
    b.withdraws("x.plain");
    here.settle();
    EXPECT_FALSE(b.names.imports().contains("b/x.plain"));
    EXPECT_EQ(plain.use_count(), 1);
}

TEST_F(Names, AnImportGoesOnOnlyIfNamedExactlyAndNeverBack) {
    Peer& b = here.link("b", "x.named", "*");
    Peer& c = here.link("c", "* x.named", "");
    b.offers("x.named");
    b.offers("x.matched");
    here.run_for(1min);
    EXPECT_EQ(c.heard(), Lines{"offer x.named"});
    EXPECT_EQ(b.heard(), Lines{});
}

TEST_F(Names, AWithdrawnImportThatLivesOnIsNotTakenForALocalService) {
    Peer& b = here.link("b", "", "*");
    const std::weak_ptr<HeldObject> first = b.offers("x");
    here.run_for(1min);
    b.withdraws("x");
    here.run_for(1min);
    EXPECT_EQ(first.use_count(), 2);  // the servicemanager's, and the one that keeps its mark
    const ObjectRef second = b.offers("x");
    here.settle();
    EXPECT_EQ(here.entry("x"), second);
}

TEST_F(Names, ALocalServiceKeepsItsNameUntilItDies) {
    const ObjectRef local = here.publish("x");
    Peer& b = here.link("b", "", "*");
    const ObjectRef far = b.offers("x");
    here.settle();
    here.publish("other");
    here.run_for(1min);
    EXPECT_EQ(here.count("add x"), 0U);
    EXPECT_EQ(logged("peer b: not importing x: a local service has that name"), 1U);

    here.kill(local);
    here.settle();
    EXPECT_EQ(here.entry("x"), far);
}

TEST_F(Names, ALocalServiceThatReplacesAnImportStays) {
    Peer& b = here.link("b", "", "*");
    b.offers("x");
    here.run_for(1min);
    const ObjectRef local = here.publish("x");
    here.run_for(1min);
    EXPECT_EQ(here.entry("x"), local);
    EXPECT_FALSE(b.names.imports().at("x").registered);
}

TEST_F(Names, TheHolderKeepsANameAndThenThePeerLinkedLongestGetsIt) {
    Peer& b = here.link("b", "", "*");
    Peer& c = here.link("c", "", "*");
    Peer& d = here.link("d", "", "*");
    const ObjectRef held = d.offers("x");
    here.run_for(1min);
    c.offers("x");
    const ObjectRef oldest = b.offers("x");
    here.run_for(1min);
    EXPECT_EQ(here.entry("x"), held);
    EXPECT_EQ(logged("peer b: not importing x: peer d has that name"), 1U);
    EXPECT_EQ(logged("peer c: not importing x: peer d has that name"), 1U);

    d.withdraws("x");
    here.settle();
    EXPECT_EQ(here.entry("x"), oldest);
}

TEST_F(Names, ARefusedAddIsTriedEverMoreRarely) {
    here.refuses_adds = true;
    Peer& b = here.link("b", "", "*");
    const ObjectRef far = b.offers("x");
    here.run_for(2min);
    EXPECT_EQ(here.times_of("add x"), (Milliseconds{0, 100, 300, 700, 1500, 3100, 6300, 12700,
                                                    25500, 51100, 81100, 111100}));
    EXPECT_EQ(logged("peer b: cannot register x with the servicemanager: not declared"), 12U);
    EXPECT_EQ(logged("peer b: x is still not registered"), 1U);

    here.refuses_adds = false;
    here.run_for(1min);
    EXPECT_EQ(here.entry("x"), far);
    EXPECT_TRUE(here.idle());

    // Success has reset the wait.
    here.requests.clear();
    here.refuses_adds = true;
    here.kill(here.publish("x"));
    here.run_for(200ms);
    EXPECT_EQ(here.times_of("add x"), (Milliseconds{180000, 180100}));
}

TEST_F(Names, AServicemanagerThatKeepsTheFirstEntryGetsTheSecondWhenThatDies) {
    here.keeps_first = true;
    Peer& b = here.link("b", "", "*");
    const ObjectRef first = b.offers("x");
    here.run_for(1min);
    const ObjectRef second = b.offers("x");
    here.run_for(2s);
    EXPECT_EQ(here.entry("x"), first);
    EXPECT_FALSE(b.names.imports().at("x").registered);
    EXPECT_EQ(logged("x is still not registered"), 1U);
    EXPECT_EQ(logged("has that name"), 0U);

    here.kill(first);
    here.run_for(2s);
    EXPECT_EQ(here.entry("x"), second);
    EXPECT_TRUE(b.names.imports().at("x").registered);
}

TEST_F(Names, ALateServicemanagerIsNotPolledFor) {
    here.dialect.reset();
    Peer& b = here.link("b", "lazy", "*");
    const ObjectRef far = b.offers("x");
    here.run_for(1min);
    EXPECT_EQ(here.requests.size(), 1U);
    EXPECT_EQ(b.layouts, Lines{});

    here.start_servicemanager();
    here.settle();
    EXPECT_EQ(here.entry("x"), far);
    EXPECT_EQ(b.layouts, Lines{"android-11/SYST"});
}

TEST_F(Names, ARestartedServicemanagerGetsEveryImportAtOnce) {
    Peer& b = here.link("b", "*", "*");
    here.publish("local");
    const ObjectRef far = b.offers("x");
    here.run_for(1min);
    here.refuses_adds = true;
    const ObjectRef refused = b.offers("y");
    here.run_for(1min);
    b.heard();

    here.stop_servicemanager();
    EXPECT_FALSE(b.names.imports().at("x").registered);
    here.settle();
    here.refuses_adds = false;
    here.start_servicemanager(Dialect::kAndroid10);
    here.settle();
    EXPECT_EQ(here.entries, (decltype(here.entries){{"x", far}, {"y", refused}}));
    EXPECT_EQ(b.heard(), Lines{"withdraw local"});
    EXPECT_EQ(b.layouts, (Lines{"android-11/SYST", "android-10"}));
    EXPECT_EQ(logged("speaks"), 2U);

    here.run_for(1min);
    here.stop_servicemanager(false);
    here.start_servicemanager(Dialect::kAndroid10);
    here.settle();
    EXPECT_EQ(here.entry("x"), far);
}

TEST_F(Names, LayoutsThatDifferAreLoggedOnce) {
    Peer& b = here.link("b", "", "");
    b.names.on_layout("android-10");
    here.settle();
    b.names.on_layout("android-10");
    EXPECT_EQ(logged("peer b: /dev/binder: its parcels are those of Android 10"), 1U);
    EXPECT_THAT(b.names.warning(), testing::HasSubstr("use the same generation"));
    b.names.on_layout("android-11/SYST");
    EXPECT_EQ(b.names.warning(), "");
}

TEST_F(Names, ALazyServiceIsStartedIfNamedExactly) {
    Peer& b = here.link("b", "lazy any.* filled", "filled");
    b.offers("filled");
    here.run_for(5min);
    EXPECT_EQ(here.times_of("start lazy"), (Milliseconds{0, 1000, 3000, 7000, 15000, 31000}));
    EXPECT_EQ(here.count("start filled") + here.count("start any.*"), 0U);
    EXPECT_TRUE(here.idle());

    here.link("c", "", "");
    here.settle();
    EXPECT_EQ(here.count("start lazy"), 7U);
    const ObjectRef lazy = here.publish("lazy");
    here.run_for(5min);
    EXPECT_EQ(b.heard(), Lines{"offer lazy"});
    EXPECT_EQ(here.count("start lazy"), 7U);

    here.kill(lazy);
    here.run_for(1s);
    EXPECT_EQ(here.count("start lazy"), 9U);
    here.unlink(b);
    here.run_for(5min);
    EXPECT_EQ(here.count("start lazy"), 9U);
}

TEST_F(Names, TheCServicemanagerIsAskedToStartNothing) {
    here.dialect = Dialect{Dialect::kAndroid10};
    here.link("b", "lazy", "");
    here.run_for(1min);
    EXPECT_EQ(here.count("check lazy"), 1U);
    EXPECT_EQ(here.count("start lazy"), 0U);
}

TEST_F(Names, AWiderGrantExportsMoreAndAsksForOffersOnlyIfImportsChanged) {
    here.publish("x");
    Peer& b = here.link("b", "", "");
    here.run_for(1min);
    b.config.exports = model::name_set("x");
    here.reconciler.regrant(b.names);
    here.settle();
    EXPECT_EQ(b.heard(), Lines{"offer x"});

    b.config.imports = model::name_set("y");
    here.reconciler.regrant(b.names);
    const ObjectRef far = b.offers("y");
    here.settle();
    EXPECT_EQ(b.heard(), Lines{"reoffer"});
    EXPECT_EQ(here.entry("y"), far);
}

TEST_F(Names, APeerThatAsksAgainHearsOfWhatStaysAndWhatHasGone) {
    here.publish("stays");
    const ObjectRef goes = here.publish("goes");
    Peer& b = here.link("b", "*", "");
    here.run_for(1min);
    b.heard();
    here.reconciler.on_reoffer(b.names);
    here.kill(goes);
    here.settle();
    EXPECT_THAT(b.heard(), testing::UnorderedElementsAre("offer stays", "withdraw goes"));
}

TEST_F(Names, APeerMayLeaveInTheMidstOfAnyRequest) {
    for (const char* request : {"list", "check x", "add x", "start lazy"}) {
        SCOPED_TRACE(request);
        model::Directory machine;
        machine.refuses_adds = true;
        const ObjectRef local = machine.publish("local");
        Peer& b = machine.link("b", "local lazy", "*");
        const ObjectRef far = b.offers("x");
        machine.run_until_served(request);
        machine.unlink(b);
        machine.kill(far);
        machine.run_for(1min);
        EXPECT_TRUE(machine.idle());
        EXPECT_EQ(far.use_count(), 1);
        EXPECT_EQ(local.use_count(), 2);  // with the servicemanager's
    }
}

TEST_F(Names, ALookUpThatBinderRefusesIsTriedAgainWithAGrowingPause) {
    here.binder_fails = true;
    here.entries["x"] = model::new_object();
    Peer& b = here.link("b", "*", "");
    here.run_for(1s);
    EXPECT_EQ(here.times_of("check x"), (Milliseconds{0, 100, 300, 700}));
    EXPECT_EQ(logged("cannot look x up in the servicemanager"), 4U);
    here.binder_fails = false;
    here.run_for(59s);
    EXPECT_EQ(b.heard(), Lines{"offer x"});

    // The pause starts afresh after a quiet spell.
    here.requests.clear();
    here.binder_fails = true;
    here.publish("x");
    here.run_for(200ms);
    EXPECT_EQ(here.times_of("check x"), (Milliseconds{60000, 60100}));
}

TEST_F(Names, WhatALackOfMemoryLostIsSharedLater) {
    here.entries["x"] = model::new_object();
    Peer& b = here.link("b", "*", "*");
    b.out_of_memory = true;
    here.settle();
    EXPECT_EQ(logged("peer b: cannot export x: no memory"), 1U);
    b.out_of_memory = false;
    here.run_for(1min);
    EXPECT_EQ(b.heard(), Lines{"offer x"});

    b.out_of_memory = true;
    b.offers("y");
    here.run_for(1min);
    EXPECT_EQ(logged("peer b: cannot import y: no memory"), 1U);
    EXPECT_EQ(b.heard(), Lines{"reoffer"});
}

TEST_F(Names, AWithdrawnOneCountsAgainstThePeerUntilItIsForgotten) {
    here.dialect.reset();
    Peer& b = here.link("b", "", "*");
    const ObjectRef object = model::new_object(true);
    for (size_t i = 0; i < PeerNames::kMaxImports; ++i) {
        b.offers("x." + std::to_string(i), object);
    }
    b.withdraws("x.0");
    b.offers("y");
    EXPECT_EQ(logged("peer b: cannot import y: it offers more than 4096 names"), 1U);
    here.settle();
    b.offers("y");
    EXPECT_TRUE(b.names.imports().contains("y"));
}

TEST_F(Names, ImportingManyCostsWorkInProportion) {
    constexpr size_t kCount = 300;
    for (const auto latency : {0ms, 200ms}) {
        model::Directory machine;
        machine.latency = latency;
        Peer& b = machine.link("b", "", "*");
        for (size_t i = 0; i < kCount; ++i) {
            b.offers("x." + std::to_string(i));
        }
        machine.run_for(1h);
        EXPECT_EQ(machine.entries.size(), kCount);
        EXPECT_LE(machine.names_listed, 6 * kCount);
        EXPECT_LE(machine.requests.size(), 6 * kCount);
    }
}

TEST_F(Names, RefusedOnesAreTriedAgainWithoutAListForEach) {
    here.refuses_adds = true;
    Peer& b = here.link("b", "", "*");
    for (int i = 0; i < 20; ++i) {
        b.offers("x." + std::to_string(i));
        here.run_for(1ms);
    }
    here.run_for(400ms);
    EXPECT_EQ(here.count("add x.19"), 3U);
    EXPECT_EQ(here.count("list"), 1U);
}

TEST_F(Names, ARegistrationThatHidesBehindOurOwnIsFoundWhileImportsGoOn) {
    here.latency = 100ms;
    Peer& b = here.link("b", "local*", "*");
    for (int i = 0; i < 50; ++i) {
        b.offers("x." + std::to_string(i));
    }
    here.run_until_served("add x.5");
    here.entries["local"] = model::new_object();
    here.run_until_served("add x.15");
    EXPECT_EQ(b.heard(), Lines{"offer local"});
}

TEST_F(Names, TheLastEchoGetsItsSecondLookToo) {
    Peer& b = here.link("b", "local*", "*");
    b.offers("x");
    here.run_for(499ms);
    b.offers("y");
    here.run_for(100ms);
    here.entries["local"] = model::new_object();
    here.run_for(400ms);
    EXPECT_EQ(b.heard(), Lines{"offer local"});
}

TEST_F(Names, ALocalServiceThatRegistersDuringOurLookUpIsNotReplaced) {
    for (const bool answer_first : {false, true}) {
        model::Directory machine;
        machine.link("b", "", "*").offers("x");
        machine.run_until_served("check x");
        if (answer_first) {
            machine.answer();
        }
        const ObjectRef local = machine.publish("x");
        machine.run_for(1min);
        EXPECT_EQ(machine.entry("x"), local);
    }
}

TEST_F(Names, ABusyServicemanagerStillGetsImports) {
    const ObjectRef far = here.link("b", "", "*").offers("x");
    for (int look_ups = 0; look_ups < 4; ++look_ups) {
        here.run_until_served("check x");
        EXPECT_FALSE(here.entry("x"));
        here.publish("other");
    }
    here.run_until_served("check x");
    EXPECT_EQ(here.entry("x"), far);
}

TEST_F(Names, NothingThatAPeerDoesGetsOneAddedMoreThanOnceASecond) {
    Peer* b = &here.link("b", "", "*");
    for (int round = 0; round < 400; ++round) {
        const ObjectRef far = b->offers("x");
        here.run_for(10ms);
        if (round % 4 == 1) {
            b->withdraws("x");
        } else if (round % 4 == 2) {
            here.kill(far);
        } else if (round % 4 == 3) {
            here.unlink(*b);
            b = &here.link("b", "", "*");
        }
    }
    EXPECT_EQ(here.times_of("add x"),
              (Milliseconds{0, 10, 30, 70, 150, 310, 630, 1270, 2270, 3270}));
    const ObjectRef last = b->offers("x");
    here.run_for(1s);
    EXPECT_EQ(here.entry("x"), last);

    // After a quiet spell, a service that restarts has its name again at once.
    here.run_for(10s);
    b->offers("x");
    here.run_for(10ms);
    const ObjectRef restarted = b->offers("x");
    here.settle();
    EXPECT_EQ(here.entry("x"), restarted);
}

TEST_F(Names, OneThatDiesAndIsNotWithdrawnIsAskedForUntilItComesBack) {
    Peer& b = here.link("b", "", "*");
    const ObjectRef cut_off = b.offers("x");
    here.settle();
    here.kill(cut_off);
    // The peer offers the dead object for as long as anybody here holds it.
    for (const auto wait : {1s, 2s, 4s, 8s, 16s, 30s, 30s}) {
        here.run_for(wait - 1ms);
        EXPECT_EQ(b.heard(), Lines{});
        here.run_for(1ms);
        EXPECT_EQ(b.heard(), Lines{"reoffer"});
        b.offers("x", cut_off);
        EXPECT_EQ(cut_off.use_count(), 1);
    }
    const ObjectRef fresh = b.offers("x");
    here.run_for(2min);
    EXPECT_EQ(here.entry("x"), fresh);
    EXPECT_EQ(b.heard(), Lines{});

    here.kill(fresh);
    here.run_for(1s);
    EXPECT_EQ(b.heard(), Lines{"reoffer"});
}

TEST_F(Names, OneThatDiesAndIsWithdrawnIsNotAskedFor) {
    Peer& b = here.link("b", "", "*");
    const ObjectRef far = b.offers("x");
    here.settle();
    here.kill(far);
    here.run_for(100ms);
    b.withdraws("x");
    here.run_for(1min);
    EXPECT_EQ(b.heard(), Lines{});
    EXPECT_TRUE(here.idle());
}

}  // namespace
}  // namespace netbinder
