// SPDX-License-Identifier: Apache-2.0
#include "io/thread.h"

#include <pthread.h>
#include <unistd.h>

#include <algorithm>

#include <csignal>
#include <memory>

namespace netbinder {

Result<void> run_on_thread(std::function<void()> work, size_t stack_size) {
    using Work = std::function<void()>;
    const auto run = [](void* argument) -> void* {
        (*std::unique_ptr<Work>(static_cast<Work*>(argument)))();
        return nullptr;
    };

    // The thread inherits the mask.
    sigset_t all;
    sigset_t saved;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &saved);
    auto* argument = new Work(std::move(work));
    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    if (stack_size != 0) {
        pthread_attr_setstacksize(&attributes, stack_size);
    }
    const int result = pthread_create(&thread, &attributes, run, argument);
    pthread_attr_destroy(&attributes);
    pthread_sigmask(SIG_SETMASK, &saved, nullptr);
    if (result != 0) {
        delete argument;
        return errno_error("cannot start a thread", result);
    }
    pthread_detach(thread);
    return {};
}

int isolate_descriptors(std::vector<int> kept) {
    kept.push_back(STDERR_FILENO);
    std::sort(kept.begin(), kept.end());
    if (close_range(kept.back() + 1, ~0U, CLOSE_RANGE_UNSHARE) != 0) {
        return errno;
    }
    int first = 0;
    for (const int fd : kept) {
        if (first < fd && close_range(first, fd - 1, 0) != 0) {
            return errno;
        }
        first = fd + 1;
    }
    return 0;
}

}  // namespace netbinder
