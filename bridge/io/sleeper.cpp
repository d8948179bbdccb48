// SPDX-License-Identifier: Apache-2.0
#include "io/sleeper.h"

#include <sys/eventfd.h>

#include <atomic>

namespace netbinder {
namespace {

constexpr unsigned kEnterNoIowait = 1U << 7;

}  // namespace

// A registered ring saves a look-up in each system call.
Sleeper::Sleeper(io_uring& ring)
    : ring_(ring),
      is_exempt_((ring.features & kHasNoIowait) != 0),
      is_registered_(io_uring_register_ring_fd(&ring) == 1) {
    if (is_exempt_) {
        return;
    }
    // Not poll(): on many kernels, work that is deferred does not wake those who poll the ring.
    news_.reset(eventfd(0, EFD_CLOEXEC));
    if (news_ && io_uring_register_eventfd(&ring, news_.get()) == 0) {
        io_uring_cq_eventfd_toggle(&ring, false);
    } else {
        news_.reset();
    }
}

int Sleeper::submit_and_wait() {
    if (is_exempt_) {
        return wait_exempt();
    }
    if (!news_) {
        return io_uring_submit_and_wait(&ring_, 1);
    }
    return is_in_iowait() ? wait_in_ring() : wait_outside();
}

// Debian 12's liburing cannot pass the flag.
int Sleeper::wait_exempt() {
    ring_.sq.sqe_head = ring_.sq.sqe_tail;
    io_uring_smp_store_release(ring_.sq.ktail, ring_.sq.sqe_tail);
    return io_uring_enter(ring_.enter_ring_fd, io_uring_sq_ready(&ring_), 1,
                          IORING_ENTER_GETEVENTS | kEnterNoIowait |
                              (is_registered_ ? IORING_ENTER_REGISTERED_RING : 0),
                          nullptr);
}

int Sleeper::wait_in_ring() {
    __kernel_timespec lull{0, std::chrono::nanoseconds(kLull).count()};
    io_uring_cqe* first = nullptr;
    const int result = io_uring_submit_and_wait_timeout(&ring_, &first, 1, &lull, nullptr);
    if (io_uring_cq_ready(&ring_) == 0) {
        short_waits_ = 0;
    }
    return result == -ETIME ? 0 : result;
}

// The kernel signals only the first piece of deferred work, so none may be left before the read.
int Sleeper::wait_outside() {
    io_uring_cq_eventfd_toggle(&ring_, true);
    std::atomic_thread_fence(std::memory_order_seq_cst);
    const auto began = std::chrono::steady_clock::now();
    int result = io_uring_submit_and_get_events(&ring_);
    const bool sleeps = result >= 0 && io_uring_sq_ready(&ring_) == 0 &&
                        io_uring_cq_ready(&ring_) == 0 &&
                        !(IO_URING_READ_ONCE(*ring_.sq.kflags) & IORING_SQ_TASKRUN);
    eventfd_t count = 0;
    if (sleeps) {
        eventfd_read(news_.get(), &count);
    }
    io_uring_cq_eventfd_toggle(&ring_, false);
    if (count > 0) {
        result = io_uring_get_events(&ring_);
    }
    short_waits_ = std::chrono::steady_clock::now() - began < kLull ? short_waits_ + 1 : 0;
    return result;
}

}  // namespace netbinder
