// SPDX-License-Identifier: Apache-2.0
#include "io/unmapped_ring.h"

#include <sys/mman.h>

#include <cerrno>
#include <cstring>
#include <numeric>

namespace netbinder {
namespace {

constexpr unsigned kSetupNoMmap = 1U << 14;
constexpr size_t kRoomForIndices = 2048;

// The last field, whose name depends on the age of the headers.
template <typename Offsets>
void set_user_address(Offsets& offsets, const void* memory) {
    const uint64_t address = reinterpret_cast<uintptr_t>(memory);
    std::memcpy(reinterpret_cast<char*>(&offsets + 1) - sizeof(address), &address, sizeof(address));
}

void* allocate(size_t size) {
    return mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
}

// What liburing does after it has mapped the file. It unmaps both parts in the same way too.
void point_into(io_uring& ring, const io_uring_params& layout, void* sqes, void* queues,
                size_t size) {
    const auto at = [&](uint32_t offset) {
        return reinterpret_cast<unsigned*>(static_cast<char*>(queues) + offset);
    };
    const auto fill = [&](auto& queue, const auto& offsets) {
        queue.ring_ptr = queues;
        queue.ring_sz = size;
        queue.khead = at(offsets.head);
        queue.ktail = at(offsets.tail);
        queue.kflags = at(offsets.flags);
        queue.kring_mask = at(offsets.ring_mask);
        queue.kring_entries = at(offsets.ring_entries);
        queue.ring_mask = *queue.kring_mask;
        queue.ring_entries = *queue.kring_entries;
    };
    fill(ring.sq, layout.sq_off);
    fill(ring.cq, layout.cq_off);
    ring.sq.kdropped = at(layout.sq_off.dropped);
    ring.sq.array = at(layout.sq_off.array);
    ring.sq.sqes = static_cast<io_uring_sqe*>(sqes);
    std::iota(ring.sq.array, ring.sq.array + layout.sq_entries, 0U);
    ring.cq.koverflow = at(layout.cq_off.overflow);
    ring.cq.cqes = reinterpret_cast<io_uring_cqe*>(at(layout.cq_off.cqes));
    ring.flags = layout.flags;
    ring.features = layout.features;
}

}  // namespace

int init_unmapped_ring(unsigned entries, io_uring& ring, unsigned flags) {
    const size_t sqes_size = entries * sizeof(io_uring_sqe);
    const size_t queues_size =
        kRoomForIndices + entries * (2 * sizeof(io_uring_cqe) + sizeof(unsigned));
    void* const sqes = allocate(sqes_size);
    void* const queues = allocate(queues_size);
    io_uring_params layout{};
    layout.flags = flags | kSetupNoMmap;
    set_user_address(layout.sq_off, sqes);
    set_user_address(layout.cq_off, queues);
    const int fd =
        sqes == MAP_FAILED || queues == MAP_FAILED ? -ENOMEM : io_uring_setup(entries, &layout);
    if (fd < 0) {
        munmap(sqes, sqes_size);
        munmap(queues, queues_size);
        return fd;
    }
    ring = {};
    ring.ring_fd = ring.enter_ring_fd = fd;
    point_into(ring, layout, sqes, queues, queues_size);
    return 0;
}

}  // namespace netbinder
