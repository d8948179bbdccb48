// SPDX-License-Identifier: Apache-2.0
#include "wire/sequencer.h"

#include <gmock/gmock.h>

#include "testing/helpers.h"
#include "testing/model_resuming.h"

namespace netbinder {
namespace {

using model::Conversation;
using Urgency = Sequencer::Urgency;

TEST(Resuming, ACutAtAnyByteAndAnotherDuringTheResumeChangeNothing) {
    Conversation whole;
    const Conversation::Bytes length = whole.connect();
    ASSERT_TRUE(whole.is_complete());

    // How the second connection goes depends only on the records that the first has brought.
    std::set<std::array<size_t, 2>> seen;
    size_t runs = 0;
    for (const unsigned first : {0, 1}) {
        for (size_t at = 0; at < length[first]; ++at) {
            Conversation once;
            once.connect(first, at);
            const bool is_new = seen.insert(once.records_read()).second;
            const Conversation::Bytes resume = once.connect();
            ASSERT_EQ(once.outcome(), whole.outcome()) << "cut at " << at << " from " << first;
            for (unsigned second = 0; is_new && second < 2; ++second) {
                for (size_t again = 0; again < resume[second]; ++again, ++runs) {
                    Conversation twice;
                    twice.connect(first, at);
                    twice.connect(second, again);
                    twice.connect();
                    ASSERT_EQ(twice.outcome(), whole.outcome())
                        << at << " from " << first << ", then " << again << " from " << second;
                }
            }
        }
    }
    EXPECT_GT(runs, length[0] + length[1]);
}

class SequencerTest : public testing::Test {
protected:
    SequencerTest() { EXPECT_EQ(connect(1), Sequencer::Input::kNewLink); }

    Sequencer::Input::Kind connect(uint8_t id) {
        a_.connect({id}, {});
        b_.connect({id}, {});
        const std::string join = write(a_);
        const auto kind = a_.read(to_bytes(write(b_)))->kind;
        EXPECT_EQ(b_.read(to_bytes(join))->kind, kind);
        return kind;
    }

    std::string write(Sequencer& end) {
        return std::string(to_text(Bytes(record_).first(end.write(record_))));
    }

    std::string add(Sequencer& end, size_t size, Urgency urgency, bool is_secret = false) {
        std::fill(record_.begin(), record_.end(), 'x');
        return std::string(
            to_text(Bytes(record_).first(end.add(record_, size, urgency, is_secret))));
    }

    // Notes whether a block still holds an 'x' when it is freed.
    struct Watchful final : Memory {
        void* do_allocate(size_t size, size_t /*alignment*/) override { return calloc(size, 1); }
        void do_deallocate(void* block, size_t size, size_t /*alignment*/) override {
            has_leaked |= memmem(block, size, "xxxxxxxx", 8) != nullptr;
            free(block);
        }
        bool do_is_equal(const Memory& other) const noexcept override { return this == &other; }

        bool has_leaked = false;
    } memory_;
    std::array<uint8_t, 2048> record_{};
    Sequencer a_{memory_};
    Sequencer b_{memory_};
};

TEST_F(SequencerTest, AReplyCarriesTheAcknowledgement) {
    ASSERT_TRUE(b_.read(to_bytes(add(a_, 10, Urgency::kSoon))));
    b_.tick();
    EXPECT_FALSE(b_.has_output());
    ASSERT_TRUE(a_.read(to_bytes(add(b_, 10, Urgency::kSoon))));
    EXPECT_EQ(a_.kept_bytes(), 0U);

    a_.tick();
    a_.tick();
    ASSERT_TRUE(b_.read(to_bytes(write(a_))));
    EXPECT_EQ(b_.kept_bytes(), 0U);
    EXPECT_FALSE(a_.needs_ticks() || b_.needs_ticks());
}

TEST_F(SequencerTest, CountsSilenceOnlyWhileAnAnswerIsDue) {
    add(a_, 10, Urgency::kNone);
    EXPECT_FALSE(a_.needs_ticks());
    add(a_, 10, Urgency::kSoon);
    a_.tick();
    a_.tick();
    EXPECT_EQ(a_.silent_ticks(), 2U);
    a_.on_progress();
    EXPECT_EQ(a_.silent_ticks(), 0U);
}

TEST_F(SequencerTest, ASlowRecordIsAnsweredBeforeItIsWhole) {
    b_.on_progress();
    b_.tick();
    b_.tick();
    EXPECT_EQ(write(b_).size(), Sequencer::kHeaderSize);
}

TEST_F(SequencerTest, KeepsNoMoreThanItsWindowAndAsksBeforeThatIsFull) {
    a_.set_window(8000);
    while (a_.takes_pieces()) {
        ASSERT_TRUE(b_.read(to_bytes(add(a_, 1000, Urgency::kNone))));
    }
    EXPECT_LT(a_.kept_bytes(), 9200U);
    ASSERT_TRUE(a_.read(to_bytes(write(b_))));
    EXPECT_TRUE(a_.takes_pieces());
}

TEST_F(SequencerTest, ASecretIsAcknowledgedAtOnceAndWiped) {
    ASSERT_TRUE(b_.read(to_bytes(add(a_, 100, Urgency::kSoon, true))));
    ASSERT_TRUE(a_.read(to_bytes(write(b_))));
    EXPECT_EQ(a_.kept_bytes(), 0U);
    add(a_, 100, Urgency::kSoon, true);
    a_.forget();
    EXPECT_FALSE(memory_.has_leaked);
    add(b_, 100, Urgency::kSoon);
    b_.forget();
    EXPECT_TRUE(memory_.has_leaked);
}

TEST_F(SequencerTest, BothEndsBeginAnewIfOneHasForgotten) {
    add(a_, 10, Urgency::kSoon);
    EXPECT_EQ(connect(2), Sequencer::Input::kResumed);
    b_.forget();
    EXPECT_EQ(connect(3), Sequencer::Input::kNewLink);
    EXPECT_FALSE(a_.has_output());
    EXPECT_EQ(connect(4), Sequencer::Input::kResumed);
}

TEST_F(SequencerTest, AJoinThatWasOvertakenEndsNoLink) {
    b_.connect({2}, {});
    const std::string late = write(b_);
    connect(3);
    ASSERT_TRUE(b_.read(to_bytes(add(a_, 10, Urgency::kAtOnce))));
    ASSERT_TRUE(a_.read(to_bytes(write(b_))));
    a_.connect({2}, {});
    EXPECT_EQ(a_.read(to_bytes(late))->kind, Sequencer::Input::kStale);
    EXPECT_EQ(connect(4), Sequencer::Input::kResumed);
}

TEST_F(SequencerTest, RefusesWhatNoHonestPeerSends) {
    using testing::HasSubstr;
    EXPECT_THAT(error_of(a_.read(to_bytes("1234"))), HasSubstr("no header"));
    EXPECT_THAT(error_of(a_.read(to_bytes({"\3\0\0\0\0", 5}))), HasSubstr("no header"));
    EXPECT_THAT(error_of(a_.read(to_bytes({"\0\1\0\0\0", 5}))), HasSubstr("were not sent"));
    a_.connect({2}, {});
    b_.connect({2}, {});
    std::string join = write(b_);
    EXPECT_THAT(error_of(a_.read(to_bytes(join).first(39))), HasSubstr("a join has 39 bytes"));
    join[sizeof(Sequencer::LinkId)] = 1;
    EXPECT_THAT(error_of(a_.read(to_bytes(join))), HasSubstr("1 records of the 0"));
}

}  // namespace
}  // namespace netbinder
