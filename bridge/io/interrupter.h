// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <span>

#include "base/fd.h"

namespace netbinder {

// While one exists, a system call in which this thread sleeps ends with EINTR after a few
// milliseconds. It is the last resort for a descriptor that polled ready, has no RWF_NOWAIT, and
// whose flags belong to another process, which may have emptied or filled it since.
class Interrupter {
public:
    Interrupter();
    Interrupter(const Interrupter&) = delete;
    ~Interrupter();

    // False, with errno set, if the thread cannot have a timer.
    static bool available();
};

// The last close of a socket or a terminal may wait for its output, for as long as its owner chose.
void close_without_lingering(std::span<UniqueFd> fds);

}  // namespace netbinder
