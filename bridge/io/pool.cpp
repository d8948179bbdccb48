// SPDX-License-Identifier: Apache-2.0
#include "io/pool.h"

#include <malloc.h>

#include <cassert>

namespace netbinder {
namespace {

constexpr size_t kMostOnShelf = 64;
constexpr size_t kWorthTrimming = 64 * 1024;
constexpr int kMostUntrimmed = 8 << 20;

}  // namespace

Pool::Pool(Loop& loop, Timer::Clock::duration patience)
    : patience_(patience), trim_(loop, [this] { trim(); }) {}

// Left to itself, glibc gives the system each large block that is freed, and takes cleared pages
// for the next. With one arena, trim() reaches the blocks of all threads.
void Pool::take_over_trimming() {
    mallopt(M_ARENA_MAX, 1);
    mallopt(M_MMAP_THRESHOLD, kMostUntrimmed);
    mallopt(M_TRIM_THRESHOLD, 4 * kMostUntrimmed);
}

void* Pool::do_allocate(size_t size, [[maybe_unused]] size_t alignment) {
    assert(alignment <= alignof(std::max_align_t));
    if (size >= kLargest) {
        return operator new(size);
    }
    Shelf& shelf = shelves_[size / kStep];
    if (!shelf.first) {
        return operator new((size / kStep + 1) * kStep);
    }
    --shelf.count;
    return std::exchange(shelf.first, shelf.first->next);
}

void Pool::do_deallocate(void* block, size_t size, size_t /*alignment*/) {
    if (size < kLargest && shelves_[size / kStep].count < kMostOnShelf) {
        Shelf& shelf = shelves_[size / kStep];
        shelf.first = new (block) Block{shelf.first};
        ++shelf.count;
        return;
    }
    operator delete(block);
    freed_ += size;
    if (freed_ >= kWorthTrimming && !trim_.active()) {
        trim_.start(patience_);
    }
}

void Pool::empty_shelves() {
    for (Shelf& shelf : shelves_) {
        for (; shelf.first; --shelf.count) {
            operator delete(std::exchange(shelf.first, shelf.first->next));
        }
    }
}

// A kept block would hold its whole page.
void Pool::trim() {
    empty_shelves();
    malloc_trim(0);
    freed_ = 0;
}

}  // namespace netbinder
