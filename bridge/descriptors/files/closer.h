// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <list>

#include "base/fd.h"
#include "io/loop.h"

namespace netbinder {

// Closes files on io_uring's workers. close() may wait for a network filesystem, or for an
// unlinked file's blocks to be freed.
class Closer : public std::enable_shared_from_this<Closer> {
public:
    explicit Closer(Loop& loop) : loop_(loop) {}

    // The last owner's descriptor goes to this closer, or is closed in place if that is gone.
    std::shared_ptr<UniqueFd> share(UniqueFd fd);

private:
    void close(UniqueFd fd);

    Loop& loop_;
    std::list<std::optional<Operation>> operations_;
};

}  // namespace netbinder
