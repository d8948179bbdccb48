// SPDX-License-Identifier: Apache-2.0
#include "io/workers.h"

#include <fcntl.h>
#include <poll.h>

#include <atomic>

#include "testing/loop_fixture.h"

namespace netbinder {

namespace {

// A read of an empty pipe plays a filesystem that has stalled.
class WorkersTest : public LoopTest {
protected:
    struct File {
        std::shared_ptr<Workers::Held> held;
        UniqueFd feed;

        bool is_closed() const {
            pollfd one{feed.get(), 0, 0};
            return poll(&one, 1, 0) == 1;
        }
    };

    File open(Workers::Group group) {
        int ends[2];
        EXPECT_EQ(pipe2(ends, O_CLOEXEC), 0);
        const UniqueFd ours(ends[0]);
        return {*workers_.hold(ours.get(), group), UniqueFd(ends[1])};
    }

    void read(const File& file, size_t times = 1) {
        const auto work = [begun = begun_](int fd) {
            ++*begun;
            char byte = 0;
            return ::read(fd, &byte, 1) < 0 ? -errno : byte;
        };
        for (size_t i = 0; i < times; ++i) {
            workers_.submit(file.held, work, [this](int result) { results_.push_back(result); });
        }
    }

    // What changes on another thread does not wake the loop.
    bool soon(const std::function<bool()>& condition) {
        Timer tick(*loop_, [] {});
        return run_until([&] {
            tick.start(std::chrono::milliseconds(2));
            return condition();
        });
    }

    bool is_served(Workers::Group group) {
        const File file = open(group);
        EXPECT_EQ(write(file.feed.get(), "x", 1), 1);
        read(file);
        return run_until([&] { return !results_.empty(); }) &&
               std::exchange(results_, {}) == std::vector<int>{'x'};
    }

    Workers workers_{*loop_};
    std::shared_ptr<std::atomic<size_t>> begun_ = std::make_shared<std::atomic<size_t>>();
    std::vector<int> results_;
};

TEST_F(WorkersTest, AStalledFilesystemHoldsUpNoOther) {
    File stalled = open({1, 1});
    read(stalled, Workers::kMostForUser);
    EXPECT_TRUE(is_served({1, 2}));
    EXPECT_TRUE(soon([&] { return *begun_ == Workers::kMostForFilesystem + 1; }));
    stalled.feed.reset();
    EXPECT_TRUE(run_until([&] { return results_.size() == Workers::kMostForUser; }));
}

TEST_F(WorkersTest, AUserWithManyStalledFilesystemsHoldsUpNoOther) {
    std::vector<File> stalled;
    for (uint64_t device = 0; device < 8; ++device) {
        read(stalled.emplace_back(open({1, device})), Workers::kMostForFilesystem);
    }
    EXPECT_TRUE(is_served({2, 1}));
    EXPECT_TRUE(soon([&] { return *begun_ == Workers::kMostForUser + 1; }));

    read(stalled[0], Workers::kMostWaiting);
    EXPECT_TRUE(workers_.is_swamped(1));
    EXPECT_FALSE(workers_.is_swamped(2));
    EXPECT_TRUE(is_served({2, 1}));
}

TEST_F(WorkersTest, CancellingInterruptsAReadAndThenClosesTheFile) {
    File file = open({});
    read(file, 2 * Workers::kMostForFilesystem);
    ASSERT_TRUE(soon([&] { return *begun_ == Workers::kMostForFilesystem; }));
    EXPECT_FALSE(file.is_closed());
    workers_.cancel(*std::exchange(file.held, nullptr));
    EXPECT_TRUE(soon([&] { return file.is_closed(); }));
    EXPECT_TRUE(results_.empty());
}

TEST_F(WorkersTest, TheirTableHasNoneOfTheLoopsDescriptors) {
    int ends[2];
    ASSERT_EQ(pipe2(ends, O_CLOEXEC), 0);
    UniqueFd ours(ends[0]);
    const File other{nullptr, UniqueFd(ends[1])};
    const File stalled = open({});
    read(stalled);
    ours.reset();
    EXPECT_TRUE(other.is_closed());
}

}  // namespace

}  // namespace netbinder
