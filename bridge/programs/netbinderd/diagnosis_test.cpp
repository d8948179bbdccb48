// SPDX-License-Identifier: Apache-2.0
// The findings that the lab's servicemanagers and its two guests cannot bring about.
#include "programs/netbinderd/diagnosis.h"

#include <gmock/gmock.h>

#include "testing/model_directory.h"

namespace netbinder {
namespace {

class Why : public testing::Test {
protected:
    model::Directory::Peer& link(const char* name, const char* exports, const char* imports) {
        auto& peer = here.link(name, exports, imports);
        peers.push_back({peer.config, {name, "up", ""}});
        return peer;
    }

    // The first step that fails, or "works".
    std::string why(const char* name, const char* peer = "") {
        here.run_for(std::chrono::seconds(1));
        Directory::Survey survey{"", here.dialect, {}};
        for (const auto& [each, object] : here.entries) {
            survey.names.push_back(each);
        }
        const auto diagnosis =
            diagnose({{{"/dev/binder", survey, here.reconciler.peers()}}, peers}, name, peer);
        if (!diagnosis || diagnosis->works) {
            return diagnosis ? "works" : diagnosis.error().message;
        }
        const Finding& step = *std::ranges::find(diagnosis->steps, false, &Finding::ok);
        EXPECT_NE(step.cure, "");
        return diagnosis->failed_step + ": " + step.finding;
    }

    model::Directory here;
    std::vector<Situation::Peer> peers;
};

TEST_F(Why, ARefusedRegistration) {
    here.refuses_adds = true;
    link("b", "", "*").offers("light");
    EXPECT_EQ(why("light"), "registration: the servicemanager refuses it: not declared");
    here.refuses_adds = false;
    here.run_for(std::chrono::minutes(1));
    EXPECT_EQ(why("light"), "works");
}

TEST_F(Why, AClashOfTwoPeers) {
    link("b", "", "*").offers("gps");
    here.settle();
    link("c", "", "*").offers("gps");
    EXPECT_EQ(why("gps"), "works");
    EXPECT_EQ(why("gps", "c"), "clash: peer b has that name");
    EXPECT_EQ(why("gps", "d"), "the running configuration has no peer d");
}

TEST_F(Why, APatternThatIsToPassAServiceOn) {
    link("b", "", "*").offers("gps");
    link("c", "*", "");
    EXPECT_THAT(why("gps", "c"), testing::MatchesRegex("export: .* a pattern does not pass .*"));
}

TEST_F(Why, AnOfferThatCannotBeMadeOrKept) {
    auto& b = link("b", "ours", "theirs");
    b.out_of_memory = true;
    here.publish("ours");
    b.offers("theirs");
    EXPECT_EQ(why("ours"), "offer: it cannot be offered: no memory");
    EXPECT_EQ(why("theirs"), "import: it cannot be taken: no memory");
}

TEST_F(Why, ALazyServiceThatDoesNotRun) {
    auto& b = here.link("b", "* !hidden", "", "nap hidden");
    peers.push_back({b.config, {"b", "up", ""}});
    EXPECT_THAT(why("hidden"), testing::StartsWith("export: "));
    EXPECT_THAT(why("nap"),
                testing::StartsWith("service: the servicemanager was asked to start it"));
    peers[0].status.state = "connecting";
    EXPECT_THAT(why("nap"), testing::StartsWith("link: "));
}

TEST_F(Why, NoPeerOrNoWayToIt) {
    EXPECT_EQ(why("x"), "link: the configuration has no peer");
    PeerConfig config;
    config.name = "b";
    peers.push_back({config, {"b", "waiting", ""}});
    EXPECT_EQ(why("x"), "link: b has no 'address', and this machine does not listen");
}

}  // namespace
}  // namespace netbinder
