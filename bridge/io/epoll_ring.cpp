// SPDX-License-Identifier: Apache-2.0
#include "io/epoll_ring.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/uio.h>

#include <array>
#include <span>

#include "io/thread.h"

namespace netbinder {
namespace {

template <typename T>
T* pointer_in(const io_uring_sqe& sqe) {
    return reinterpret_cast<T*>(sqe.addr);  // NOLINT(performance-no-int-to-ptr)
}

int result_of(ssize_t result) {
    return result < 0 ? -errno : static_cast<int>(result);
}

uint32_t awaited_by(const io_uring_sqe& sqe) {
    switch (sqe.opcode) {
    case IORING_OP_POLL_ADD:
        return sqe.poll32_events;
    case IORING_OP_RECV:
    case IORING_OP_READ:
        return EPOLLIN;
    default:
        return EPOLLOUT;
    }
}

int ready_now(const io_uring_sqe& sqe) {
    pollfd one{sqe.fd, static_cast<short>(awaited_by(sqe)), 0};
    if (::poll(&one, 1, 0) <= 0) {
        return -EAGAIN;
    }
    return one.revents & POLLNVAL ? -EBADF : one.revents;
}

// A second call tells how the first has ended.
int connect_now(const io_uring_sqe& sqe) {
    const int flags = fcntl(sqe.fd, F_GETFL);
    fcntl(sqe.fd, F_SETFL, flags | O_NONBLOCK);
    const int result = result_of(connect(sqe.fd, pointer_in<sockaddr>(sqe), sqe.off));
    fcntl(sqe.fd, F_SETFL, flags);
    switch (-result) {
    case EINPROGRESS:
    case EALREADY:
        return -EAGAIN;
    case EISCONN:
        return 0;
    case EAGAIN:  // a unix socket's queue is full, and nothing will say when that has passed
        return -EBUSY;
    default:
        return result;
    }
}

// Gives -EAGAIN if it must wait.
int attempt(const io_uring_sqe& sqe) {
    const iovec bytes{pointer_in<void>(sqe), sqe.len};
    const int flags = static_cast<int>(sqe.msg_flags) | MSG_DONTWAIT;
    switch (sqe.opcode) {
    case IORING_OP_NOP:
        return 0;
    case IORING_OP_POLL_ADD:
        return ready_now(sqe);
    case IORING_OP_RECV:
        return result_of(recv(sqe.fd, bytes.iov_base, bytes.iov_len, flags));
    case IORING_OP_SEND:
        return result_of(send(sqe.fd, bytes.iov_base, bytes.iov_len, flags));
    case IORING_OP_READ:
        return result_of(preadv2(sqe.fd, &bytes, 1, -1, RWF_NOWAIT));
    case IORING_OP_WRITE:
        return result_of(pwritev2(sqe.fd, &bytes, 1, -1, RWF_NOWAIT));
    case IORING_OP_CONNECT:
        return connect_now(sqe);
    case IORING_OP_CLOSE:
        return run_on_thread([fd = sqe.fd] { close(fd); }) ? 0 : -ECANCELED;
    default:
        return -EINVAL;
    }
}

}  // namespace

Result<std::unique_ptr<EpollRing>> EpollRing::create() {
    UniqueFd set(epoll_create1(EPOLL_CLOEXEC));
    if (!set) {
        return errno_error("cannot set up epoll");
    }
    return std::make_unique<EpollRing>(std::move(set));
}

void EpollRing::start(const io_uring_sqe& sqe, void* tag) {
    if (sqe.opcode == IORING_OP_TIMEOUT) {
        const auto& time = *pointer_in<__kernel_timespec>(sqe);
        const auto from =
            sqe.timeout_flags & IORING_TIMEOUT_ABS ? Clock::time_point() : Clock::now();
        timers_.emplace(
            from + std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec), tag);
        return;
    }
    const bool polls_first =
        sqe.opcode == IORING_OP_RECV && sqe.ioprio & IORING_RECVSEND_POLL_FIRST;
    if (const int result = polls_first ? -EAGAIN : attempt(sqe); result != -EAGAIN) {
        ended_.push_back({tag, result});
        return;
    }
    waiting_[sqe.fd].push_back({sqe, tag});
    descriptors_[tag] = sqe.fd;
    arm(sqe.fd);
}

// The set keeps a file that has been closed under another number, but tells of it at most once.
void EpollRing::arm(int fd) {
    const auto found = waiting_.find(fd);
    epoll_event event{EPOLLONESHOT, {.fd = fd}};
    for (const Request& request : found->second) {
        event.events |= awaited_by(request.sqe);
    }
    if (!found->second.empty() &&
        (epoll_ctl(set_.get(), EPOLL_CTL_MOD, fd, &event) == 0 ||
         (errno == ENOENT && epoll_ctl(set_.get(), EPOLL_CTL_ADD, fd, &event) == 0))) {
        return;
    }
    const int failure = -errno;
    for (const Request& request : found->second) {
        ended_.push_back({request.tag, failure});
        descriptors_.erase(request.tag);
    }
    waiting_.erase(found);
}

void EpollRing::cancel(void* tag) {
    if (const auto entry = descriptors_.extract(tag)) {
        const auto found = waiting_.find(entry.mapped());
        found->second.remove_if([&](const Request& request) { return request.tag == tag; });
        if (found->second.empty()) {
            waiting_.erase(found);
        }
    } else if (std::erase_if(timers_, [&](const auto& timer) { return timer.second == tag; }) ==
               0) {
        return;
    }
    ended_.push_back({tag, -ECANCELED});
}

void EpollRing::retry(int fd) {
    const auto found = waiting_.find(fd);
    if (found == waiting_.end()) {
        return;
    }
    found->second.remove_if([&](const Request& request) {
        const int result = attempt(request.sqe);
        if (result != -EAGAIN) {
            ended_.push_back({request.tag, result});
            descriptors_.erase(request.tag);
        }
        return result != -EAGAIN;
    });
    arm(fd);
}

Result<void> EpollRing::poll(bool wait) {
    int timeout = wait && ended_.empty() ? -1 : 0;
    if (timeout != 0 && !timers_.empty()) {
        const auto left =
            std::chrono::ceil<std::chrono::milliseconds>(timers_.begin()->first - Clock::now());
        timeout = static_cast<int>(std::clamp<int64_t>(left.count(), 0, INT32_MAX));
    }
    std::array<epoll_event, 64> events;
    const int count = epoll_wait(set_.get(), events.data(), events.size(), timeout);
    if (count < 0 && errno != EINTR) {
        return errno_error("epoll_wait");
    }
    for (const epoll_event& event : std::span(events).first(std::max(count, 0))) {
        retry(event.data.fd);
    }
    for (const auto now = Clock::now(); !timers_.empty() && timers_.begin()->first <= now;) {
        ended_.push_back({timers_.extract(timers_.begin()).mapped(), -ETIME});
    }
    return {};
}

}  // namespace netbinder
