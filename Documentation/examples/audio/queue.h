// SPDX-License-Identifier: Apache-2.0
#pragma once

// A queue of frames in shared memory, for one writer and one reader. Like Android's Fast Message
// Queue, it has two counters and a futex whose bits say what has happened. It knows nothing of
// netbinder.

#include <err.h>
#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <climits>
#include <cstdint>

namespace example {

// 1,024 stereo samples of 16 bits.
using Frame = std::array<int16_t, 2048>;

class Queue {
public:
    // The memory for one. The caller closes it.
    static int create(int slots) {
        const int fd = memfd_create("queue", MFD_CLOEXEC);
        if (fd < 0 || ftruncate(fd, static_cast<off_t>(sizeof(Frame)) * (slots + 1)) != 0)
            err(1, "cannot make a queue");
        return fd;
    }

    explicit Queue(int fd) {
        struct stat status {};
        void* const memory =
            fstat(fd, &status) == 0
                ? mmap(nullptr, status.st_size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0)
                : MAP_FAILED;
        if (memory == MAP_FAILED)
            err(1, "cannot map a queue");
        head_ = static_cast<Head*>(memory);
        frames_ = static_cast<Frame*>(memory) + 1;
        slots_ = status.st_size / sizeof(Frame) - 1;
    }
    Queue(const Queue&) = delete;
    ~Queue() { munmap(head_, (slots_ + 1) * sizeof(Frame)); }

    void write(const Frame& frame) {
        while (head_->written - head_->read == slots_)
            await(not_full);
        frames_[head_->written % slots_] = frame;
        head_->written++;
        raise(not_empty);
    }

    Frame read() {
        while (head_->written == head_->read)
            await(not_empty);
        const Frame frame = frames_[head_->read % slots_];
        head_->read++;
        raise(not_full);
        return frame;
    }

private:
    static constexpr uint32_t not_empty = 1;
    static constexpr uint32_t not_full = 2;

    struct Head {
        std::atomic<uint64_t> read;
        std::atomic<uint64_t> written;
        std::atomic<uint32_t> events;
    };

    void raise(uint32_t event) {
        if ((head_->events.fetch_or(event) & event) == 0)
            syscall(SYS_futex, &head_->events, FUTEX_WAKE_BITSET, INT_MAX, nullptr, nullptr, event);
    }

    void await(uint32_t event) {
        if (const uint32_t old = head_->events.fetch_and(~event); (old & event) == 0)
            syscall(SYS_futex, &head_->events, FUTEX_WAIT_BITSET, old, nullptr, nullptr, event);
    }

    Head* head_;
    Frame* frames_;
    uint64_t slots_;
};

}  // namespace example
