// SPDX-License-Identifier: Apache-2.0
#include "io/interrupter.h"

#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <ctime>

namespace netbinder {
namespace {

constexpr long kPeriodNanoseconds = 2'000'000;

class ThreadTimer {
public:
    ~ThreadTimer() {
        if (exists_) {
            timer_delete(timer_);
        }
    }

    // It repeats, since the first signal may come before the system call does.
    void set_period(long nanoseconds) {
        const int saved = errno;
        const itimerspec period{{0, nanoseconds}, {0, nanoseconds}};
        if (exists_ || create()) {
            timer_settime(timer_, 0, &period, nullptr);
        }
        errno = saved;
    }

private:
    bool create() {
        Interrupter::accept_signal();
        sigevent event{};
        event.sigev_notify = SIGEV_THREAD_ID;
        event.sigev_signo = SIGRTMIN;
        event._sigev_un._tid = gettid();
        exists_ = timer_create(CLOCK_MONOTONIC, &event, &timer_) == 0;
        return exists_;
    }

    bool exists_ = false;
    timer_t timer_{};
};

thread_local ThreadTimer thread_timer;

}  // namespace

void Interrupter::accept_signal() {
    struct sigaction action {};
    action.sa_handler = [](int) {};
    sigaction(SIGRTMIN, &action, nullptr);
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGRTMIN);
    pthread_sigmask(SIG_UNBLOCK, &signals, nullptr);
}

Interrupter::Interrupter() {
    thread_timer.set_period(kPeriodNanoseconds);
}

Interrupter::~Interrupter() {
    thread_timer.set_period(0);
}

}  // namespace netbinder
