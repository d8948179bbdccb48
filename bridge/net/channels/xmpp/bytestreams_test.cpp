// SPDX-License-Identifier: Apache-2.0
#include "net/channels/xmpp/bytestreams.h"

#include <gmock/gmock.h>

#include <deque>

#include "testing/loop_fixture.h"
#include "testing/streams.h"

namespace netbinder::xmpp {
namespace {

// Two accounts, and a server that passes their stanzas on in order.
class BytestreamsTest : public LoopTest {
protected:
    void SetUp() override {
        ASSERT_NO_FATAL_FAILURE(LoopTest::SetUp());
        relay_.emplace(*loop_, [this] {
            for (; !queue_.empty() && !held_; queue_.pop_front()) {
                Stanza stanza = queue_.front();
                const bool for_b = stanza.peer == "b";
                stanza.peer = for_b ? "a" : "b";
                if (passes_(stanza)) {
                    (for_b ? b_ : a_)->on_stanza(stanza);
                }
            }
        });
        const auto send = [this](const Stanza& stanza) {
            queue_.push_back(stanza);
            relay_->schedule();
        };
        a_.emplace(*loop_, send, nullptr);
        b_.emplace(*loop_, send, [this](auto stream) { far_.take(std::move(stream)); });
        near_.take(a_->open("b"));
        ASSERT_TRUE(run_until([&] { return far_.stream && queue_.empty(); }));
    }

    void expect_loss(const std::string& type, StreamUser& finder) {
        passes_ = [&, count = 0](const Stanza& stanza) mutable {
            return stanza.type != type || ++count != 3;
        };
        const std::string text = random_text(100'000);
        near_.send(text);
        ASSERT_TRUE(run_until([&] { return near_.cause && far_.cause; }));
        EXPECT_EQ(finder.cause, "the XMPP server has lost a message");
        EXPECT_TRUE(text.starts_with(far_.received));
    }

    std::deque<Stanza> queue_;
    bool held_ = false;
    std::function<bool(const Stanza&)> passes_ = [](const Stanza&) { return true; };
    std::optional<Task> relay_;
    std::optional<Bytestreams> a_;
    std::optional<Bytestreams> b_;
    StreamUser near_;
    StreamUser far_;
};

TEST_F(BytestreamsTest, CarriesBothWaysAndThenCloses) {
    const std::string text = random_text(300'000);
    near_.send(text);
    far_.send(text);
    ASSERT_TRUE(run_until([&] { return near_.received == text && far_.received == text; }));
    near_.send("last");
    ASSERT_TRUE(run_until([&] { return !near_.sending; }));
    near_.stream.reset();
    ASSERT_TRUE(run_until([&] { return far_.cause.has_value(); }));
    EXPECT_EQ(far_.cause, "closed by the peer");
    EXPECT_TRUE(far_.received == text + "last");
}

TEST_F(BytestreamsTest, NumbersWrap) {
    ASSERT_TRUE(run_until([&] {
        if (!near_.sending && !near_.cause) {
            near_.send("x");
        }
        return far_.received.size() > UINT16_MAX + 10 || near_.cause;
    }));
    EXPECT_FALSE(near_.cause || far_.cause);
}

TEST_F(BytestreamsTest, ALostBlockEndsTheStream) {
    expect_loss("set", far_);
}

TEST_F(BytestreamsTest, ALostResultEndsTheStream) {
    expect_loss("result", near_);
}

TEST_F(BytestreamsTest, ASlowServerHoldsTheSenderBack) {
    held_ = true;
    const std::string text = random_text(100'000);
    near_.send(text);
    ASSERT_TRUE(run_until([&] { return !queue_.empty(); }));
    EXPECT_EQ(queue_.size(), Bytestreams::kWindow / Bytestreams::kBlockSize);
    EXPECT_TRUE(near_.sending);
    held_ = false;
    relay_->schedule();
    EXPECT_TRUE(run_until([&] { return far_.received == text; }));
}

TEST_F(BytestreamsTest, OnlyThePeerCanWriteToAStreamOrEndIt) {
    held_ = true;
    near_.send("x");
    ASSERT_TRUE(run_until([&] { return !queue_.empty(); }));
    Stanza data = queue_.front();
    data.peer = "stranger";
    b_->on_stanza(data);
    EXPECT_EQ(queue_.back().condition, "item-not-found");
    b_->on_stanza({"presence", "stranger", "unavailable"});

    data.peer = "a";
    b_->on_stanza(data);
    b_->on_stanza({"presence", "a", "unavailable"});
    ASSERT_TRUE(run_until([&] { return far_.cause.has_value(); }));
    EXPECT_EQ(far_.received, "x");
    EXPECT_EQ(far_.cause, "the peer has left its XMPP server");
}

TEST_F(BytestreamsTest, RefusesWhatItDoesNotServeAtABoundedRate) {
    const auto answer_to = [&](const char* space, const char* size) {
        b_->on_stanza(
            {"iq", "c", "set", "1", "", "open", space, {{"sid", "s"}, {"block-size", size}}});
        return queue_.back().condition;
    };
    EXPECT_EQ(answer_to("other", "4096"), "service-unavailable");
    EXPECT_EQ(answer_to("http://jabber.org/protocol/ibb", "0"), "not-acceptable");
    EXPECT_EQ(answer_to("http://jabber.org/protocol/ibb", "65535"), "resource-constraint");
    for (int i = 0; i < 10'000; ++i) {
        answer_to("other", "");
    }
    EXPECT_LT(queue_.size(), 1000U);
}

TEST_F(BytestreamsTest, AStrangerCannotMakeItSendMuch) {
    b_->on_stanza({"iq", "c", "get", std::string(1000, 'x')});
    EXPECT_TRUE(queue_.empty());
    for (int i = 0; i < 10'000; ++i) {
        b_->on_stanza({"iq",
                       "c",
                       "set",
                       "1",
                       "",
                       "open",
                       "http://jabber.org/protocol/ibb",
                       {{"sid", std::to_string(i)}, {"block-size", "4096"}}});
    }
    EXPECT_LT(queue_.size(), 1000U);
}

TEST_F(BytestreamsTest, AStreamOutlivesItsAccount) {
    b_.reset();
    far_.send("x");
    ASSERT_TRUE(run_until([&] { return far_.cause.has_value(); }));
    EXPECT_THAT(*far_.cause, testing::HasSubstr("logged out"));
    EXPECT_TRUE(queue_.empty());
}

}  // namespace
}  // namespace netbinder::xmpp
