// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <chrono>
#include <functional>
#include <memory>

#include "base/fd.h"
#include "base/result.h"

namespace netbinder {

// A thread with a descriptor table of its own, which the threads that it starts share. A thread
// that cannot be killed keeps its whole table open, and this one has only what it is given. It does
// one piece of work at a time.
class Keeper {
public:
    // Gets a descriptor in the keeper's table, which it then owns. Gives a number or a negative
    // errno.
    using Work = std::function<int(int fd)>;

    // `shared`, unless it is -1, is in both tables.
    static Result<std::unique_ptr<Keeper>> start(int shared = -1);

    // `work` gets a copy of `fd`, or -1 for -1. `ours` is closed before it runs. Gives 0, or a
    // negative errno if nothing was done.
    int begin(int fd, Work work, UniqueFd* ours = nullptr);

    // The result, if it comes in time.
    std::optional<int> wait(std::chrono::milliseconds most);

    // The same for work that cannot block.
    int run(int fd, Work work);

    // Whether it waits for something other than a processor.
    bool is_asleep() const;

    // Makes socket() readable for good once the work has ended.
    void abandon();
    int socket() const { return socket_.get(); }

private:
    struct Mailbox;

    explicit Keeper(UniqueFd socket);
    static void serve(int socket, Mailbox& mailbox);
    int wait();

    UniqueFd socket_;  // closing it ends the thread
    std::shared_ptr<Mailbox> mailbox_;
};

}  // namespace netbinder
