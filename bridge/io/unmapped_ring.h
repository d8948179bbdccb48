// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <liburing.h>

namespace netbinder {

// As io_uring_queue_init(), but the queues lie in ordinary memory, which takes Linux 6.10 or later.
// A mapping of the ring's file would keep the ring, and each socket that it waits on, open for as
// long as any thread of a killed bridge cannot exit. `entries` is a power of two.
int init_unmapped_ring(unsigned entries, io_uring& ring, unsigned flags);

}  // namespace netbinder
