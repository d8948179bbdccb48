// SPDX-License-Identifier: Apache-2.0
#include "io/interrupter.h"

#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <ctime>

namespace netbinder {
namespace {

constexpr long kPeriodNanoseconds = 2'000'000;

thread_local bool has_timer = false;
thread_local timer_t timer;

// It repeats, since the first signal may come before the system call does.
void set_period(long nanoseconds) {
    const int saved = errno;
    const itimerspec period{{0, nanoseconds}, {0, nanoseconds}};
    if (has_timer) {
        timer_settime(timer, 0, &period, nullptr);
    }
    errno = saved;
}

}  // namespace

bool Interrupter::available() {
    if (has_timer) {
        return true;
    }
    struct sigaction action {};
    action.sa_handler = [](int) {};
    sigevent event{};
    event.sigev_notify = SIGEV_THREAD_ID;
    event.sigev_signo = SIGRTMIN;
    event._sigev_un._tid = gettid();
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGRTMIN);
    has_timer = sigaction(SIGRTMIN, &action, nullptr) == 0 &&
                pthread_sigmask(SIG_UNBLOCK, &signals, nullptr) == 0 &&
                timer_create(CLOCK_MONOTONIC, &event, &timer) == 0;
    return has_timer;
}

Interrupter::Interrupter() {
    set_period(kPeriodNanoseconds);
}

Interrupter::~Interrupter() {
    set_period(0);
}

void close_without_lingering(std::span<UniqueFd> fds) {
    if (!fds.empty() && Interrupter::available()) {
        const Interrupter interrupter;
        for (UniqueFd& fd : fds) {
            fd.reset();
        }
    }
}

}  // namespace netbinder
