// SPDX-License-Identifier: Apache-2.0
#include "ring/ring_attachment.h"

#include <sys/ioctl.h>
#include <sys/uio.h>

namespace netbinder {
namespace {

constexpr uint32_t kMostPutOff = 16;

uint32_t load_acquire(const uint32_t& index) {
    return __atomic_load_n(&index, __ATOMIC_ACQUIRE);
}

void store_release(uint32_t& index, uint32_t value) {
    __atomic_store_n(&index, value, __ATOMIC_RELEASE);
}

template <typename Slot>
Slot& slot_at(std::span<Slot> ring, uint32_t index) {
    return ring[index & (ring.size() - 1)];
}

}  // namespace

Result<std::unique_ptr<Attachment>> RingDriver::attach(Loop& loop, Attachment::Kind kind) {
    auto rings = Rings::open(device_, kind);
    if (!rings) {
        return rings.error();
    }
    return std::make_unique<RingAttachment>(loop, std::move(*rings));
}

RingAttachment::RingAttachment(Loop& loop, Rings rings)
    : loop_(loop),
      rings_(std::move(rings)),
      doorbell_(
          loop, [this](int result, uint32_t) { on_completion(result); }, scratch_),
      wait_(
          loop, [this](int result, uint32_t) { on_completion(result); }, scratch_),
      flush_(loop, [this] { flush(); }) {}

void RingAttachment::start(Handler& handler) {
    handler_ = &handler;
    flush_.schedule();
}

// An event that nobody handles would leak its descriptors. The read may still run once before it
// is cancelled, so the ring is left looking full.
RingAttachment::~RingAttachment() {
    netbinder_indices& indices = *rings_.indices;
    const uint32_t tail = load_acquire(indices.event_tail);
    for (; event_head_ != tail; ++event_head_) {
        discard(loop_, slot_at(rings_.events, event_head_));
    }
    store_release(indices.event_head, tail - rings_.events.size());
}

void RingAttachment::submit(const netbinder_command& command) {
    awaits_results_ = true;
    submit_quietly(command);
}

void RingAttachment::submit_quietly(const netbinder_command& command) {
    flush_.schedule();
    if (backlog_.empty() && has_free_slot()) {
        put(command);
    } else {
        backlog_.push_back(command);
    }
}

void RingAttachment::submit_later(const netbinder_command& command) {
    if (put_off_ == 0) {
        put_off_in_ = loop_.turns();
    }
    put_off_ += backlog_.empty() && has_free_slot() && put_off_ < kMostPutOff;
    submit_quietly(command);
}

void RingAttachment::publish() {
    store_release(rings_.indices->command_tail, command_tail_);
    put_off_ = 0;
}

void RingAttachment::put(const netbinder_command& command) {
    slot_at(rings_.commands, command_tail_++) = command;
}

Attachment::Copied RingAttachment::copy(const Attachment& from, uint64_t object, uint32_t flags) {
    netbinder_copy copy{
        static_cast<const RingAttachment&>(from).rings_.fd.get(), flags, object, {}};
    if (ioctl(rings_.fd.get(), NETBINDER_COPY, &copy) == 0) {
        return copy.result;
    }
    if (errno == ELOOP) {
        return std::nullopt;
    }
    return errno_error("cannot copy its reference");
}

int RingAttachment::be_servicemanager() {
    return ioctl(rings_.fd.get(), NETBINDER_BE_MANAGER) == 0 ? 0 : errno;
}

// Nothing more is read from the peer until the backlog has gone, which is what bounds it.
void RingAttachment::work_off_backlog() {
    while (!backlog_.empty() && !failed_) {
        if (has_free_slot()) {
            put(backlog_.front());
            backlog_.pop_front();
            continue;
        }
        publish();
        on_completion(write(rings_.fd.get(), scratch_.get(), 1) < 0 ? -errno : 0);
    }
}

void RingAttachment::flush() {
    work_off_backlog();
    if (failed_) {
        return;
    }
    const int fd = rings_.fd.get();
    if (command_tail_ - reaped_ > (put_off_in_ == loop_.turns() ? put_off_ : 0)) {
        publish();
        if (!doorbell_.pending()) {
            // The write is short if a command fails.
            io_uring_sqe* const sqe = doorbell_.prepare_quiet();
            io_uring_prep_write(sqe, fd, scratch_.get(), sizeof(*scratch_), 0);
            sqe->rw_flags = RWF_NOWAIT;
        }
        if (awaits_results_) {
            doorbell_.hurry();
        }
    } else if (put_off_ > 0) {
        flush_.schedule_for_next_turn();
    }
    if (!wait_.pending()) {
        io_uring_prep_read(wait_.prepare(), fd, scratch_.get(), sizeof(*scratch_), 0);
    }
}

void RingAttachment::on_completion(int result) {
    if (failed_) {
        return;
    }
    // The last two are io_uring's own lack of memory, or of a worker.
    if (result < 0 && result != -EINTR && result != -EAGAIN && result != -ENOMEM &&
        result != -ECANCELED) {
        failed_ = true;
        handler_->on_failed(errno_error("the kernel's rings have failed", -result));
        return;
    }
    flush_.schedule();
    drain();
}

void RingAttachment::drain() {
    netbinder_indices& indices = *rings_.indices;
    // In this order, so that no event is handled before the result of a command that preceded it.
    const uint32_t event_tail = load_acquire(indices.event_tail);
    const uint32_t command_head = load_acquire(indices.command_head);

    if (command_head == command_tail_ && backlog_.empty()) {
        awaits_results_ = false;
    }
    while (reaped_ != command_head) {
        const netbinder_command command = slot_at(rings_.commands, reaped_++);
        handler_->on_result(command);
    }
    while (event_head_ != event_tail) {
        handler_->on_event(slot_at(rings_.events, event_head_++));
    }
    store_release(indices.event_head, event_head_);
}

}  // namespace netbinder
