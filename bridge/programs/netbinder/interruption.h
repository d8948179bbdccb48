// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <sys/signalfd.h>

#include <csignal>

#include "control/client.h"

namespace netbinder::cli {

using Clock = std::chrono::steady_clock;

inline Clock::time_point in_seconds(double seconds) {
    return Clock::now() +
           std::chrono::duration_cast<Clock::duration>(std::chrono::duration<double>(seconds));
}

// While it exists, SIGINT and SIGTERM only make a descriptor readable.
class Interruption {
public:
    Interruption() {
        sigset_t signals;
        sigemptyset(&signals);
        sigaddset(&signals, SIGINT);
        sigaddset(&signals, SIGTERM);
        fd_.reset(signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK));
        pthread_sigmask(SIG_BLOCK, fd_ ? &signals : nullptr, &before_);
    }
    ~Interruption() {
        signalfd_siginfo taken;
        while (::read(fd(), &taken, sizeof(taken)) > 0) {
        }
        pthread_sigmask(SIG_SETMASK, &before_, nullptr);
    }

    int fd() const { return fd_.get(); }
    bool comes_by(Clock::time_point deadline) const { return wait_readable(fd(), -1, deadline); }

private:
    UniqueFd fd_;
    sigset_t before_{};
};

}  // namespace netbinder::cli
