// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <functional>
#include <memory>

#include "base/fd.h"
#include "base/result.h"

namespace netbinder {

// A thread with a descriptor table of its own, which the threads that it starts share. A thread
// that cannot be killed keeps its whole table open, and this one has none of the bridge's sockets.
// The keeper itself waits for nothing but its next request, so the loop may wait for it.
class Keeper {
public:
    // `shared` is in both tables.
    static Result<std::unique_ptr<Keeper>> start(int shared);

    // Runs `work` on the keeper, and gives its result: a number, or a negative errno. It must not
    // block. It gets a copy of `fd` in the keeper's table, or -1 for -1.
    int run(int fd, std::function<int(int fd)> work);

private:
    struct Mailbox;

    explicit Keeper(UniqueFd socket);
    static void serve(int socket, Mailbox& mailbox);

    UniqueFd socket_;  // closing it ends the thread
    std::shared_ptr<Mailbox> mailbox_;
};

}  // namespace netbinder
