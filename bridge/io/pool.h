// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <array>
#include <memory_resource>

#include "io/timer.h"

namespace netbinder {

// Keeps a few small blocks, so that a usual call needs no heap. Soon after a burst, it gives the
// burst's memory back to the system.
class Pool final : public std::pmr::memory_resource {
public:
    explicit Pool(Loop& loop, Timer::Clock::duration patience = std::chrono::seconds(1));
    ~Pool() override { empty_shelves(); }

    // For the whole process, before it has threads.
    static void take_over_trimming();

private:
    static constexpr size_t kStep = 32;
    static constexpr size_t kLargest = 1024;

    struct Block {
        Block* next;
    };
    struct Shelf {
        Block* first = nullptr;
        size_t count = 0;
    };

    void* do_allocate(size_t size, size_t alignment) override;
    void do_deallocate(void* block, size_t size, size_t alignment) override;
    bool do_is_equal(const memory_resource& other) const noexcept override {
        return this == &other;
    }
    void empty_shelves();
    void trim();

    std::array<Shelf, kLargest / kStep> shelves_;  // by size
    size_t freed_ = 0;                             // to the heap, since the last trim
    Timer::Clock::duration patience_;
    Timer trim_;
};

}  // namespace netbinder
