// SPDX-License-Identifier: Apache-2.0
#include "io/errands.h"

#include <fcntl.h>
#include <linux/major.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <atomic>

#include "io/foreign_fd.h"
#include "io/interrupter.h"
#include "io/thread.h"
#include "io/workers.h"

namespace netbinder {
namespace {

using namespace std::chrono_literals;

constexpr auto kGlance = 4ms;
// For a thread that is never seen asleep.
constexpr auto kLongestWait = 2s;
// At once, since a call may pass the data of an errand that is put off.
constexpr int kAttempts = 8;
constexpr auto kRetry = 20ms;
constexpr auto kIdleKeeperLife = 250ms;

// No process has this uid.
constexpr uint32_t kNoUser = UINT32_MAX;
constexpr uint64_t kNoFile = 0;

// The files of the kernel's that have no type share one inode, and so do those of /dev/ptmx.
std::pair<uint64_t, uint64_t> file_of(int fd) {
    struct statx status {};
    statx(fd, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_TYPE | STATX_INO, &status);
    uint64_t number = (status.stx_mode & S_IFMT) == 0 ? kNoFile : status.stx_ino;
    if (unsigned terminal = 0; S_ISCHR(status.stx_mode) && status.stx_rdev_major == TTYAUX_MAJOR &&
                               ioctl(fd, TIOCGDEV, &terminal) == 0) {
        number ^= uint64_t{terminal} << 32;
    }
    return {makedev(status.stx_dev_major, status.stx_dev_minor), number};
}

Keeper::Work then_close(Errands::Work work) {
    return [work = std::move(work)](int fd) { return work(UniqueFd(fd).get()); };
}

// The last close of a socket or a terminal may wait for its output, for as long as its owner chose.
int close_without_lingering(int fd) {
    const Interrupter interrupter;
    return ::close(fd);
}

// Beyond a few at a time, the caller closes it.
void close_on_thread(UniqueFd fd) {
    constexpr int kMostThreads = 64;
    static std::atomic<int> threads = 0;
    if (++threads <= kMostThreads && run_on_thread([raw = fd.get()] {
            ::close(raw);
            --threads;
        })) {
        std::ignore = fd.release();
    } else {
        --threads;
    }
}

}  // namespace

struct Errands::Stuck {
    File file;
    std::unique_ptr<Keeper> keeper;
    std::optional<Poller> poller = {};
};

Errands::Errands(Loop& loop, Workers& workers)
    : loop_(loop), workers_(workers), retry_(loop, [this] { wake_waiters(); }), idle_(loop, [this] {
          if (standbys_ == 0) {
              keeper_.reset();
          }
      }) {}

Errands::Standby::~Standby() {
    if (--errands_.standbys_ == 0) {
        errands_.idle_.start(kIdleKeeperLife);
    }
}

Errands::~Errands() = default;

// A file whose lock is held would take a new thread for each errand.
bool Errands::begin(int fd, const Work& work, UniqueFd* ours) {
    if (const File file = stuck_.empty() ? File() : file_of(fd);
        file.second != kNoFile && std::ranges::count(stuck_, file, &Stuck::file) > 0) {
        return false;
    }
    if (standbys_ == 0) {
        idle_.start(kIdleKeeperLife);
    }
    for (int attempt = 0; attempt < kAttempts; ++attempt) {
        if (!keeper_) {
            if (auto started = Keeper::start()) {
                keeper_ = std::move(*started);
            }
        }
        if (keeper_ && keeper_->begin(fd, work, ours) == 0) {
            return true;
        }
    }
    if (!retry_.active()) {
        retry_.start(kRetry);
        log_.warn("the bridge has no thread or memory for a forwarded stream, whose data is late");
    }
    return false;
}

std::optional<int> Errands::wait() {
    std::optional<int> result = keeper_->wait(kGlance);
    if (result) {
        return result;
    }
    auto now = Timer::Clock::now();
    const auto deadline = now + kLongestWait;
    paid_at_ = std::max(paid_at_, now);
    const auto most_owed = std::min(paid_at_ + kPatience * kPart, now + kBurst * kPart);
    while (!result && (now = Timer::Clock::now()) < deadline) {
        if (keeper_->is_asleep() && (paid_at_ += kGlance * kPart) >= most_owed) {
            paid_at_ = most_owed;
            return keeper_->wait({});
        }
        result = keeper_->wait(kGlance);
    }
    return result;
}

void Errands::leave_behind(File file, const std::weak_ptr<Late>& late) {
    const auto stuck = stuck_.emplace(stuck_.end());
    stuck->file = file;
    stuck->keeper = std::move(keeper_);
    stuck->keeper->abandon();
    stuck->poller.emplace(loop_, stuck->keeper->socket(), POLLIN, [this, stuck, late](unsigned) {
        const auto result = stuck->keeper->wait({});
        if (!result) {
            stuck->poller->start();  // the poll has failed
            return;
        }
        stuck_.erase(stuck);
        if (const auto callback = late.lock()) {
            (*callback)(*result);
        }
        wake_waiters();
    });
    stuck->poller->start();
}

void Errands::wake_waiters() {
    for (const auto& waiter : std::exchange(waiters_, {})) {
        if (const auto callback = waiter.lock()) {
            (*callback)(-EAGAIN);
        }
    }
}

int Errands::ask(int fd, Work work, const std::weak_ptr<Late>& late) {
    if (!begin(fd, then_close(std::move(work)))) {
        waiters_.push_back(late);
        std::erase_if(waiters_, [](const auto& waiter) { return waiter.expired(); });
        return -EINPROGRESS;
    }
    const auto result = wait();
    if (!result) {
        leave_behind(file_of(fd), late);
    } else if (*result == -EMFILE) {  // its table had no room for the copy
        waiters_.push_back(late);
        retry_.start(kRetry);
        return -EINPROGRESS;
    }
    return result.value_or(-EINPROGRESS);
}

void Errands::tell(int fd, const Work& work) {
    if (begin(fd, then_close(work))) {
        if (!wait()) {
            leave_behind(file_of(fd), {});
        }
    } else if (auto held = workers_.hold(fd, {kNoUser, file_of(fd).second})) {
        workers_.submit(std::move(*held), work, nullptr);
    } else {
        work(fd);
    }
}

void Errands::close(UniqueFd fd) {
    const File file = file_of(fd.get());
    // An io_uring cannot be passed to a keeper. Only a stock driver lets one in.
    if (file.second == kNoFile && name_of(fd.get()) == "anon_inode:[io_uring]") {
        close_on_thread(std::move(fd));
        return;
    }
    if (begin(fd.get(), close_without_lingering, &fd)) {
        if (!wait()) {
            leave_behind(file, {});
        }
        return;
    }
    const auto held = workers_.hold(fd.get(), {kNoUser, file.second});
    close_without_lingering(fd.release());
}

}  // namespace netbinder
