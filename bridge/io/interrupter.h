// SPDX-License-Identifier: Apache-2.0
#pragma once

namespace netbinder {

// While one exists, a system call in which this thread sleeps ends with EINTR after a few
// milliseconds, if the thread can have a timer. It is for a descriptor that polled ready, has no
// RWF_NOWAIT, and whose flags belong to another process, which may have emptied or filled it since.
class Interrupter {
public:
    Interrupter();
    Interrupter(const Interrupter&) = delete;
    ~Interrupter();

    // Lets SIGRTMIN end this thread's system calls, and do nothing else.
    static void accept_signal();
};

}  // namespace netbinder
