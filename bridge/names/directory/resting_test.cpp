// SPDX-License-Identifier: Apache-2.0
// The reconciler and the services that `lazy` names.
#include <gmock/gmock.h>

#include "testing/model_directory.h"

namespace netbinder {
namespace {

using namespace std::chrono_literals;

// Peer b has been offered the lazy service x, and no longer needs it.
class Resting : public testing::Test {
protected:
    Resting() {
        here.settle();
        EXPECT_EQ(here.count("start x"), 1U);
        service = here.publish("x");
        here.run_for(1min);
        EXPECT_EQ(b.heard(), model::Lines{"lazy offer x"});
        b.needs("x", Need::kNone);
        here.run_for(1min);
        here.requests.clear();
    }

    void stop() {
        here.entries.erase("x");
        here.publish("unrelated");
        here.run_for(1min);
    }

    model::Directory here;
    model::Directory::Peer& b = here.link("b", "*", "", "x");
    ObjectRef service;
};

TEST_F(Resting, IsNeitherHeldNorLookedUpNorStarted) {
    EXPECT_EQ(service.use_count(), 2);  // here, and in the servicemanager
    here.publish("y");
    here.run_for(1min);
    stop();
    EXPECT_EQ(here.count("check x") + here.count("start x"), 0U);
    EXPECT_THAT(b.heard(), testing::Not(testing::Contains("withdraw x")));
    EXPECT_TRUE(here.idle());
}

TEST_F(Resting, IsHeldWhileAnotherPeerNeedsIt) {
    auto& c = here.link("c", "x", "", "x");
    here.settle();
    c.has.clear();
    b.has.clear();
    EXPECT_GT(service.use_count(), 2);
    c.needs("x", Need::kNone);
    here.settle();
    b.has.clear();
    EXPECT_EQ(service.use_count(), 2);
}

TEST_F(Resting, IsStartedWhenThePeerWaits) {
    stop();
    b.heard();
    b.needs("x", Need::kAwaited);
    here.run_for(500ms);
    EXPECT_EQ(here.count("start x"), 1U);
    EXPECT_THAT(b.heard(), testing::IsEmpty());
    const ObjectRef next = here.publish("x");
    here.run_for(1min);
    EXPECT_EQ(b.heard(), model::Lines{"lazy offer x"});
    EXPECT_EQ(b.has.at("x"), next);
}

TEST_F(Resting, IsWithdrawnIfItDoesNotStart) {
    stop();
    b.heard();
    b.needs("x", Need::kAwaited);
    here.run_for(PeerNames::kStartTimeout - 1ms);
    EXPECT_THAT(b.heard(), testing::IsEmpty());
    here.run_for(1ms);
    EXPECT_EQ(b.heard(), model::Lines{"withdraw x"});
    EXPECT_THAT(here.log.back(), testing::HasSubstr("has not started in 30 s"));
}

TEST_F(Resting, IsWithdrawnInTimeWithNoServicemanager) {
    here.stop_servicemanager();
    b.needs("x", Need::kAwaited);
    here.run_for(PeerNames::kStartTimeout);
    EXPECT_THAT(b.heard(), testing::Contains("withdraw x"));
}

TEST_F(Resting, IsFollowedToItsNextProcessAfterACrash) {
    here.entries.erase("x");
    b.needs("x", Need::kNone);  // as the session tells of its death
    here.run_for(1min);
    const ObjectRef next = here.publish("x");
    here.run_for(1min);
    EXPECT_EQ(b.has.at("x"), next);
}

TEST_F(Resting, IsLookedUpOnceIfSomebodyElseStartsIt) {
    stop();
    b.heard();
    const ObjectRef next = here.publish("x");
    here.run_for(1min);
    here.publish("y");
    here.run_for(1min);
    EXPECT_EQ(here.count("check x"), 1U);
    EXPECT_EQ(std::exchange(b.has.at("x"), nullptr), next);
    EXPECT_EQ(next.use_count(), 2);
}

}  // namespace
}  // namespace netbinder
