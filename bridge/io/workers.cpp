// SPDX-License-Identifier: Apache-2.0
#include "io/workers.h"

#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>

#include <condition_variable>
#include <csignal>
#include <set>

#include "io/interrupter.h"
#include "io/thread.h"

namespace netbinder {

namespace {

constexpr std::chrono::seconds kIdleLife{1};
constexpr std::chrono::milliseconds kThreadRetry{100};

}  // namespace

// Under the mutex, but for `fd` and `work`, which are constant.
struct Workers::Job {
    int fd;
    Work work;
    uint32_t uid;
    std::optional<pthread_t> thread = {};  // while it runs
    bool cancelled = false;
    std::optional<int> result = {};
};

// A thread that is stuck outlives the Workers.
struct Workers::Shared {
    int wake = -1;
    std::mutex mutex;
    std::condition_variable has_jobs;
    std::deque<std::shared_ptr<Job>> jobs;  // each has a free thread
    size_t free_threads = 0;
    std::set<uint32_t> news;  // the users that have a finished job
};

Workers::Held::~Held() {
    if (!workers_.stopping_) {
        workers_.enqueue({nullptr, group_, nullptr, nullptr}, fd_, [](int fd) {
            ::close(fd);
            return 0;
        });
    }
}

Workers::Workers(Loop& loop)
    : loop_(loop),
      shared_(std::make_shared<Shared>()),
      interrupt_(loop, [this] { interrupt(); }),
      retry_(loop, [this] {
          for (auto user = users_.begin(); user != users_.end();) {
              begin_waiting(user++->first);
          }
      }) {}

// What is still open is closed when the last thread leaves the table.
Workers::~Workers() {
    stopping_ = true;
    users_.clear();
}

Result<void> Workers::start() {
    if (keeper_) {
        return {};
    }
    wake_.reset(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
    if (!wake_) {
        return errno_error("the bridge cannot start its file threads");
    }
    auto keeper = Keeper::start(wake_.get());
    if (!keeper) {
        return keeper.error();
    }
    keeper_ = std::move(*keeper);
    shared_->wake = wake_.get();
    poller_.emplace(loop_, wake_.get(), POLLIN, [this](unsigned) { reap(); }).start();
    return {};
}

bool Workers::is_swamped(uint32_t uid) const {
    const auto user = users_.find(uid);
    return user != users_.end() && user->second.waiting >= kMostWaiting;
}

Result<std::shared_ptr<Workers::Held>> Workers::hold(int fd, Group group, Work open) {
    if (auto started = start(); !started) {
        return started.error();
    }
    const int held = keeper_->run(
        fd, open ? std::move(open) : [](int copy) { return copy; });
    if (held < 0) {
        return errno_error("the bridge cannot hold it", -held);
    }
    return std::make_shared<Held>(*this, held, group);
}

void Workers::submit(std::shared_ptr<Held> held, Work work, Done done) {
    const Held& file = *held;
    enqueue({nullptr, file.group_, std::move(held), std::move(done)}, file.fd_, std::move(work));
}

void Workers::enqueue(Entry entry, int fd, Work work) {
    const uint32_t uid = entry.group.uid;
    entry.job = std::make_shared<Job>(Job{fd, std::move(work), uid});
    User& user = users_[uid];
    user.filesystems[entry.group.device].waiting.push_back(std::move(entry));
    ++user.waiting;
    begin_waiting(uid);
}

void Workers::begin_waiting(uint32_t uid) {
    const auto found = users_.find(uid);
    if (found == users_.end()) {
        return;
    }
    User& user = found->second;
    for (auto& [device, filesystem] : user.filesystems) {
        while (!filesystem.waiting.empty() && filesystem.running < kMostForFilesystem &&
               user.running.size() < kMostForUser) {
            if (begin(filesystem.waiting.front().job) < 0) {
                retry_.start(kThreadRetry);
                return;
            }
            ++filesystem.running;
            --user.waiting;
            user.running.splice(user.running.end(), filesystem.waiting, filesystem.waiting.begin());
        }
    }
    std::erase_if(user.filesystems, [](const auto& each) {
        return each.second.running == 0 && each.second.waiting.empty();
    });
    if (user.filesystems.empty()) {
        users_.erase(found);
    }
}

int Workers::begin(const std::shared_ptr<Job>& job) {
    std::unique_lock lock(shared_->mutex);
    shared_->jobs.push_back(job);
    if (shared_->jobs.size() <= shared_->free_threads) {
        lock.unlock();
        shared_->has_jobs.notify_one();
        return 0;
    }
    // The lock is kept, so that no thread takes the job before it is known to have one.
    const int started = keeper_->run(-1, [shared = shared_](int) {
        return run_on_thread([shared] { work(*shared); }) ? 0 : -EAGAIN;
    });
    if (started < 0) {
        shared_->jobs.pop_back();
    } else {
        ++shared_->free_threads;
    }
    return started;
}

void Workers::work(Shared& shared) {
    Interrupter::accept_signal();

    std::unique_lock lock(shared.mutex);
    while (shared.has_jobs.wait_for(lock, kIdleLife, [&] { return !shared.jobs.empty(); })) {
        const std::shared_ptr<Job> job = std::move(shared.jobs.front());
        shared.jobs.pop_front();
        --shared.free_threads;
        job->thread = pthread_self();
        int result = -EINTR;
        while (result == -EINTR && !job->cancelled) {
            lock.unlock();
            result = job->work(job->fd);
            lock.lock();
        }
        job->thread.reset();
        job->result = result;
        shared.news.insert(job->uid);
        ++shared.free_threads;
        lock.unlock();
        eventfd_write(shared.wake, 1);
        lock.lock();
    }
    --shared.free_threads;
}

void Workers::reap() {
    eventfd_t count = 0;
    eventfd_read(wake_.get(), &count);
    std::list<Entry> finished;
    std::unique_lock lock(shared_->mutex);
    const std::set<uint32_t> news = std::exchange(shared_->news, {});
    for (const uint32_t uid : news) {
        User& user = users_.at(uid);
        for (auto next = user.running.begin(); next != user.running.end();) {
            if (const auto entry = next++; entry->job->result) {
                --user.filesystems.at(entry->group.device).running;
                finished.splice(finished.end(), user.running, entry);
            }
        }
    }
    lock.unlock();
    for (const uint32_t uid : news) {
        begin_waiting(uid);
    }
    for (const Entry& entry : finished) {
        if (entry.done && !entry.held->cancelled_) {
            entry.done(*entry.job->result);
        }
    }
}

void Workers::cancel(Held& held) {
    held.cancelled_ = true;
    const auto found = users_.find(held.group_.uid);
    if (found == users_.end()) {
        return;
    }
    const auto is_its = [&](const Entry& entry) { return entry.held.get() == &held; };
    User& user = found->second;
    user.waiting -= user.filesystems[held.group_.device].waiting.remove_if(is_its);
    const std::lock_guard lock(shared_->mutex);
    for (const Entry& entry : user.running) {
        if (is_its(entry)) {
            entry.job->cancelled = true;
            pause_.reset();
            interrupt_.start({});
        }
    }
}

// It repeats, since a signal may come just before the system call does.
void Workers::interrupt() {
    bool any = false;
    const std::lock_guard lock(shared_->mutex);
    for (const auto& [uid, user] : users_) {
        for (const Entry& entry : user.running) {
            if (entry.job->cancelled && entry.job->thread) {
                pthread_kill(*entry.job->thread, SIGRTMIN);
                any = true;
            }
        }
    }
    if (any) {
        interrupt_.start(pause_.next());
    }
}

}  // namespace netbinder
