// SPDX-License-Identifier: Apache-2.0
#include <gtest/gtest.h>

#include "base/backoff.h"
#include "base/bytes.h"
#include "base/file.h"
#include "base/log.h"
#include "base/shares.h"
#include "base/text.h"

namespace netbinder {
namespace {

using namespace std::literals;

TEST(Log, KeepsForeignTextOnOneLine) {
    testing::internal::CaptureStderr();
    log::warn("peer {}", "a\nb\x1b[2J\xff\xc2\x9b\xc0\xaf \u00e9");
    EXPECT_EQ(testing::internal::GetCapturedStderr(),
              "warning: peer a\\x0ab\\x1b[2J\\xff\\xc2\\x9b\\xc0\\xaf \u00e9\n");
}

TEST(Log, LimitsTheRate) {
    log::RateLimiter limiter(2, 1s);
    const auto start = log::RateLimiter::Clock::now();
    EXPECT_TRUE(limiter.allow(start));
    EXPECT_TRUE(limiter.allow(start));
    EXPECT_FALSE(limiter.allow(start + 999ms));
    EXPECT_TRUE(limiter.allow(start + 1s));
    EXPECT_FALSE(limiter.allow(start + 1s));
}

TEST(Text, DecodesWhatEditorsSave) {
    for (const auto raw : {"a\nb"sv, "\xef\xbb\xbf\x61\r\nb"sv, "a\rb"sv, "a\0\n\0b\0"sv,
                           "\xff\xfe\x61\0\r\0\n\0b\0"sv, "\xfe\xff\0a\0\n\0b"sv, "\0a\0\n\0b"sv}) {
        const auto text = decode_text(raw);
        ASSERT_TRUE(text) << escape(raw);
        EXPECT_EQ(*text, "a\nb");
    }
    EXPECT_EQ(*decode_text("\xff\xfe\x3d\xd8\x00\xde"sv), "\U0001f600");
    EXPECT_EQ(decode_text("ab\nc\0"sv).error().message, "line 2 is not UTF-8 or UTF-16 text");
    EXPECT_FALSE(decode_text("\xff\xfe\x61"));
}

TEST(Backoff, DoublesUpToItsBoundAndStartsAfresh) {
    using std::chrono::milliseconds;
    Backoff backoff(milliseconds(100), milliseconds(350));
    EXPECT_EQ(backoff.last().count(), 0);
    for (const int wait : {100, 200, 350, 350}) {
        EXPECT_EQ(backoff.next().count(), wait);
    }
    backoff.reset();
    EXPECT_EQ(backoff.next().count(), 100);
}

TEST(Error, HasTheKindOfItsErrno) {
    EXPECT_EQ(errno_error("a", EADDRINUSE).kind, Error::Kind::kAddressInUse);
    EXPECT_EQ(errno_error("a", ECONNRESET).kind, Error::Kind::kHungUp);
    EXPECT_EQ(errno_error(std::strerror(ECONNRESET), EIO).kind, Error::Kind::kOther);
}

struct SharesTest : testing::Test {
    static constexpr uint64_t kLimit = 1000;

    uint64_t take_all(Account account) {
        uint64_t taken = 0;
        for (; shares.admits(account, 1, kLimit); ++taken) {
            shares.add(account);
        }
        return taken;
    }

    Shares shares{*std::pmr::new_delete_resource()};
};

TEST_F(SharesTest, ALoneProcessHasTheLimitAndNoMore) {
    EXPECT_FALSE(shares.admits({1, 1}, kLimit + 1, kLimit));
    EXPECT_EQ(take_all({1, 1}), kLimit);
    shares.remove({1, 1});
    EXPECT_EQ(take_all({1, 1}), 1U);
}

TEST_F(SharesTest, AnotherProcessOfTheSameUserHasAShare) {
    take_all({1, 1});
    EXPECT_EQ(take_all({1, 2}), 83U);
}

TEST_F(SharesTest, ManyProcessesOfOneUserLeaveAShareForAnother) {
    uint64_t taken = 0;
    for (uint32_t process = 0; process < 2000; ++process) {
        taken += take_all({1, process});
    }
    EXPECT_LE(taken, kLimit + kLimit / 4);
    EXPECT_GE(take_all({2, 1}), 83U);
}

TEST_F(SharesTest, AllUsersTogetherStayWithinTheReserve) {
    uint64_t taken = 0;
    for (uint32_t uid = 0; uid < 2000; ++uid) {
        taken += take_all({uid, 1});
    }
    EXPECT_LE(taken, Shares::with_reserve(kLimit));
}

TEST_F(SharesTest, ItCountsByWeight) {
    shares.add({1, 1}, kLimit);
    EXPECT_FALSE(shares.admits({1, 1}, 1, kLimit));
    EXPECT_TRUE(shares.admits({2, 1}, kLimit / 4, kLimit));
    EXPECT_FALSE(shares.admits({2, 1}, kLimit / 4 + 1, kLimit));
    shares.remove({1, 1}, 10);
    EXPECT_EQ(take_all({1, 1}), 10U);
}

TEST(ReadAll, ReadsUpToItsLimit) {
    for (const size_t size : {0, 1, 4095, 4096, 4097, 8192, 100000}) {
        const std::string text = std::string(size, 'x') + "end";
        for (const size_t spare : {0, 1, 5000}) {
            EXPECT_EQ(*read_all(file_with(text)->get(), text.size() + spare), text);
        }
        EXPECT_EQ(read_all(file_with(text)->get(), text.size() - 1).error().message,
                  "longer than " + std::to_string(text.size() - 1) + " bytes");
    }
}

TEST(ReadAll, TakesMemoryForTheFileAndNotForTheLimit) {
    EXPECT_LT(read_all(file_with("short")->get(), 1 << 20)->capacity(), 1 << 14);
}

}  // namespace
}  // namespace netbinder
