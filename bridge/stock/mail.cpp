// SPDX-License-Identifier: Apache-2.0
#include "stock/mail.h"

#include <sys/socket.h>

#include <thread>

namespace netbinder::stock {

void Mail::Box::post(std::function<void()> letter) {
    std::unique_lock lock(mutex_);
    if (is_closed_) {
        return;
    }
    letters_.push_back(std::move(letter));
    if (letters_.size() > 1) {
        return;
    }
    lock.unlock();
    while (send(bell_.get(), "", 1, MSG_NOSIGNAL) < 0 && (errno == ENOMEM || errno == ENOBUFS)) {
        std::this_thread::sleep_for(std::chrono::milliseconds(10));
    }
}

// Not an eventfd: the wake-up of a loop that sleeps on another is put off by the kernel.
Result<std::unique_ptr<Mail>> Mail::create(Loop& loop) {
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0) {
        return errno_error("the bridge cannot make a socket pair");
    }
    return std::make_unique<Mail>(loop, UniqueFd(ends[0]), UniqueFd(ends[1]));
}

Mail::Mail(Loop& loop, UniqueFd bell, UniqueFd ear)
    : ear_(std::move(ear)),
      receive_(
          loop,
          [this](int, uint32_t) {
              listen();
              for (auto& letter : take(false)) {
                  std::exchange(letter, nullptr)();
              }
          },
          scratch_) {
    box_->bell_ = std::move(bell);
    listen();
}

Mail::~Mail() {
    take(true);
}

void Mail::listen() {
    io_uring_sqe* const sqe = receive_.prepare();
    io_uring_prep_recv(sqe, ear_.get(), scratch_.get(), sizeof(*scratch_), 0);
    sqe->ioprio = IORING_RECVSEND_POLL_FIRST;
}

std::vector<std::function<void()>> Mail::take(bool closes) {
    const std::lock_guard lock(box_->mutex_);
    box_->is_closed_ = closes;
    return std::exchange(box_->letters_, {});
}

}  // namespace netbinder::stock
