// SPDX-License-Identifier: Apache-2.0
#include "descriptors/files/prefetcher.h"

#include <gtest/gtest.h>

#include <deque>

namespace netbinder {
namespace {

using namespace std::chrono_literals;

// A file across a path of 100 ms with no other limit. Its bytes are all `version_`.
class Prefetching : public testing::Test, Prefetcher::Host {
protected:
    static constexpr auto kTrip = 100ms;
    static constexpr uint32_t kRead = 64 * 1024;

    struct Answer {
        Prefetcher::Clock::time_point due;
        FileAnswer answer;
        File::Done done;
    };

    void answer(uint64_t offset, uint32_t size, int error, File::Done done) {
        size = error != 0 ? 0 : std::min<uint64_t>(size, size_ - std::min(size_, offset));
        auto bytes = std::make_shared<std::vector<uint8_t>>(size, version_);
        if (is_patterned_) {
            std::generate(bytes->begin(), bytes->end(), [&] { return offset++ % 251; });
        }
        path_.push_back(
            {now_ + kTrip, {error, size, Buffer::borrow(*bytes), {}, bytes}, std::move(done)});
    }
    bool fetch(uint64_t offset, File::Done done) override {
        ++fetches_;
        answer(offset, kMaxFileChunk, fetch_error_, std::move(done));
        return true;
    }
    void read_exactly(uint64_t offset, uint32_t size, File::Done done) override {
        answer(offset, size, 0, std::move(done));
    }
    size_t take_room(size_t bytes) override {
        bytes = std::min(bytes, room_);
        room_ -= bytes;
        return bytes;
    }
    void return_room(size_t bytes) override { room_ += bytes; }
    Prefetcher::Clock::time_point now() const override { return now_; }

    void deliver() {
        Answer next = std::move(path_.front());
        path_.pop_front();
        now_ = std::max(now_, next.due);
        next.done(std::move(next.answer));
    }

    std::vector<uint8_t> read(uint32_t size = kRead) {
        std::optional<std::vector<uint8_t>> bytes;
        prefetcher_.read(offset_, size, [&](FileAnswer answer) {
            EXPECT_EQ(answer.error, 0);
            bytes.emplace(answer.data.bytes().begin(), answer.data.bytes().begin() + answer.size);
        });
        while (!bytes) {
            deliver();
        }
        offset_ += bytes->size();
        return *bytes;
    }

    void read_until(uint64_t end) {
        while (offset_ < end) {
            read();
        }
    }

    uint64_t size_ = 64 << 20;
    uint64_t offset_ = 0;
    uint8_t version_ = 1;
    bool is_patterned_ = false;
    int fetch_error_ = 0;
    size_t fetches_ = 0;
    size_t room_ = 32 << 20;
    Prefetcher::Clock::time_point now_;
    std::deque<Answer> path_;
    Prefetcher prefetcher_{*this, size_};
};

TEST_F(Prefetching, ALongFileTakesFewRoundTrips) {
    read_until(size_);
    EXPECT_LT(now_.time_since_epoch(), 20 * kTrip);
    EXPECT_TRUE(read().empty());
    prefetcher_.drop();
    EXPECT_EQ(room_, 32U << 20);
}

TEST_F(Prefetching, ReadsOfAnySizeGetTheirOwnBytesUpToTheEnd) {
    is_patterned_ = true;
    size_ = 2'000'003;
    for (uint32_t size = 1; offset_ < size_; size = (size * 31 + 7) % kMaxFileChunk + 1) {
        uint64_t position = offset_;
        const auto bytes = read(size);
        ASSERT_EQ(bytes.size(), std::min<uint64_t>(size, size_ - position));
        ASSERT_TRUE(
            std::ranges::all_of(bytes, [&](int byte) { return byte == int(position++ % 251); }));
    }
    EXPECT_GT(fetches_, 0U);
}

TEST_F(Prefetching, AChangeShowsAfterNewsAJumpOrAPause) {
    const std::function<void()> causes[] = {[&] { prefetcher_.drop(); },
                                            [&] { offset_ += kMaxFileChunk; },
                                            [&] {
                                                while (!path_.empty()) {
                                                    deliver();
                                                }
                                                now_ += Prefetcher::kLife + 3 * kTrip;
                                            }};
    for (const auto& cause : causes) {
        read_until(offset_ + (1 << 20));
        ASSERT_TRUE(prefetcher_.holds_any());
        ++version_;
        cause();
        EXPECT_EQ(read()[0], version_);
    }
}

TEST_F(Prefetching, TheEndOfAGrowingFileIsNeverAnOldOne) {
    size_ = (1 << 20) + 10;
    read_until(1 << 20);
    size_ += kRead;
    EXPECT_EQ(read().size(), kRead);
}

TEST_F(Prefetching, NothingIsFetchedForShortRunsOrWithNoRoom) {
    for (int run = 0; run < 10; ++run) {
        read_until(offset_ + Prefetcher::kLeastRun);
        prefetcher_.drop();
    }
    room_ = 0;
    read_until(offset_ + (2 << 20));
    EXPECT_EQ(fetches_, 0U);
}

TEST_F(Prefetching, AFileThatRefusesItIsNotAskedAgain) {
    fetch_error_ = ESPIPE;
    read_until(4 << 20);
    EXPECT_EQ(fetches_, Prefetcher::kLeastRun / kMaxFileChunk);
}

TEST_F(Prefetching, ASlowReaderGetsLittleAhead) {
    while (offset_ < 8 << 20) {
        read();
        now_ += kTrip;
        while (!path_.empty() && path_.front().due <= now_) {
            deliver();
        }
    }
    EXPECT_LE(fetches_ * kMaxFileChunk, offset_ + 2 * Prefetcher::kLeastRun);
}

}  // namespace
}  // namespace netbinder
