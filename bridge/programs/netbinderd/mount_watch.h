// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "base/backoff.h"
#include "base/fd.h"
#include "io/poller.h"
#include "io/timer.h"

namespace netbinder {

// Says when something has been mounted or unmounted, at most ten times a second.
class MountWatch {
public:
    // If `look` gives false, it is called again after a pause that grows.
    MountWatch(Loop& loop, std::function<bool()> look);

    void look_soon();

private:
    UniqueFd mounts_;
    Backoff pause_{std::chrono::milliseconds(100), std::chrono::seconds(4)};
    bool changed_ = false;
    Poller poller_;
    Timer timer_;
};

}  // namespace netbinder
