// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <deque>
#include <list>
#include <map>

#include "base/backoff.h"
#include "io/keeper.h"
#include "io/poller.h"
#include "io/timer.h"

namespace netbinder {

// Threads for system calls on other processes' files, any of which may wait for ever. They come on
// demand and go when idle. A stalled filesystem takes only a part of its user's threads, and a user
// takes none of another's.
class Workers {
public:
    static constexpr size_t kMostForFilesystem = 64;
    static constexpr size_t kMostForUser = 256;
    static constexpr size_t kMostWaiting = 16384;

    struct Group {
        uint32_t uid = 0;
        uint64_t device = 0;

        auto operator<=>(const Group&) const = default;
    };

    // A descriptor in the workers' table. A worker closes it, after its last job.
    class Held {
    public:
        Held(Workers& workers, int fd, Group group) : workers_(workers), fd_(fd), group_(group) {}
        Held(const Held&) = delete;
        ~Held();

    private:
        friend Workers;
        Workers& workers_;
        int fd_;
        Group group_;
        bool cancelled_ = false;
    };

    // Runs on a worker, and must own all that it uses. Gives a number or a negative errno. After
    // -EINTR it is run again, unless it has been cancelled.
    using Work = std::function<int(int fd)>;
    using Done = std::function<void(int result)>;

    explicit Workers(Loop& loop);
    ~Workers();

    // Whether kMostWaiting jobs of this user wait for a thread, so that it should get no more
    // files.
    bool is_swamped(uint32_t uid) const;

    // Puts `fd`, or what `open` makes of it, in the workers' table. `open` runs there, must not
    // block, and owns the descriptor that it gets. The caller should close its own copy before it
    // lets go of the result, so that the last close is a worker's.
    Result<std::shared_ptr<Held>> hold(int fd, Group group, Work open = nullptr);

    // `done` comes from the loop. While there can be no thread, the job waits.
    void submit(std::shared_ptr<Held> held, Work work, Done done);

    // Drops the jobs of `held` that have not begun, and interrupts the rest. None gets its `done`.
    // The caller still holds it, and submits no more.
    void cancel(Held& held);

private:
    struct Job;
    struct Shared;
    struct Entry {
        std::shared_ptr<Job> job;
        Group group;
        std::shared_ptr<Held> held;  // null for a close
        Done done;
    };
    struct Filesystem {
        std::list<Entry> waiting;
        size_t running = 0;
    };
    struct User {
        std::map<uint64_t, Filesystem> filesystems;  // those with jobs
        std::list<Entry> running;
        size_t waiting = 0;
    };

    static void work(Shared& shared);
    Result<void> start();
    void enqueue(Entry entry, int fd, Work work);
    int begin(const std::shared_ptr<Job>& job);
    void begin_waiting(uint32_t uid);
    void reap();
    void interrupt();

    Loop& loop_;
    std::shared_ptr<Shared> shared_;
    UniqueFd wake_;
    std::unique_ptr<Keeper> keeper_;
    std::optional<Poller> poller_;
    Backoff pause_{std::chrono::milliseconds(10), std::chrono::seconds(60)};
    Timer interrupt_;
    Timer retry_;
    bool stopping_ = false;
    std::map<uint32_t, User> users_;
};

}  // namespace netbinder
