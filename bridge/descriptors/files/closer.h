// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <list>

#include "base/fd.h"
#include "io/loop.h"

namespace netbinder {

// Closes files on io_uring's workers. It is for the regular files that an older kernel module does
// not wrap: any close() of one may wait for its filesystem.
class Closer {
public:
    explicit Closer(Loop& loop) : loop_(loop) {}

    void close(UniqueFd fd);

private:
    Loop& loop_;
    std::list<std::optional<Operation>> operations_;
};

}  // namespace netbinder
