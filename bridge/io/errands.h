// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <list>
#include <span>

#include "base/log.h"
#include "io/keeper.h"
#include "io/poller.h"
#include "io/timer.h"

namespace netbinder {

class Workers;

// System calls on pipes, sockets and devices that another process has open too. Even one that does
// not block takes a lock, which that process can keep for ever. So another thread makes the call.
// The loop waits for it as for a call of its own, unless it falls asleep: then the errand is late,
// that thread is left to it, and a new one takes over.
class Errands {
public:
    // For one errand that sleeps, for all of them at once, and after that one part of the time.
    static constexpr std::chrono::milliseconds kPatience{100};
    static constexpr std::chrono::milliseconds kBurst{500};
    static constexpr int kPart = 10;

    // Must own all that it uses, and leave `fd` open. Gives a number or a negative errno.
    using Work = std::function<int(int fd)>;
    using Late = std::function<void(int result)>;

    // While one exists, an idle thread stays. There may be no descriptor left for a new one.
    class Standby {
    public:
        explicit Standby(Errands& errands) : errands_(errands) { ++errands_.standbys_; }
        Standby(const Standby&) = delete;
        ~Standby();

    private:
        Errands& errands_;
    };

    Errands(Loop& loop, Workers& workers);
    ~Errands();

    // Gives the result, or -EINPROGRESS. `late` then gets it from the loop, or gets -EAGAIN if the
    // work could not begin and is worth asking for again.
    int ask(int fd, Work work, const std::weak_ptr<Late>& late = {});

    // For work whose result does not matter, but which must be done.
    void tell(int fd, const Work& work);

    // The caller's may be the last reference.
    void close(UniqueFd fd);

private:
    using File = std::pair<uint64_t, uint64_t>;  // its device and its inode
    struct Stuck;

    bool begin(int fd, const Work& work, UniqueFd* ours = nullptr);
    std::optional<int> wait();
    void leave_behind(File file, const std::weak_ptr<Late>& late);
    void wake_waiters();

    Loop& loop_;
    Workers& workers_;
    std::unique_ptr<Keeper> keeper_;
    std::list<Stuck> stuck_;  // at most one for each file
    std::vector<std::weak_ptr<Late>> waiters_;
    log::RateLimiter log_{1, std::chrono::seconds(10)};
    Timer retry_;
    size_t standbys_ = 0;
    Timer idle_;
    Timer::Clock::time_point paid_at_;  // when the time that errands have slept is worked off
};

}  // namespace netbinder
