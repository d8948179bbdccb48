// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <set>
#include <string>

#include "base/fd.h"
#include "io/poller.h"

namespace netbinder {

// Says when a connection may have stopped working with no error to show for it.
class NetworkWatch {
public:
    struct Callbacks {
        // This machine has gained or lost an address.
        std::function<void()> on_moved;
        // It has been suspended, or its clock has been set.
        std::function<void()> on_woken;
    };

    NetworkWatch(Loop& loop, Callbacks callbacks);

private:
    void read_addresses();
    bool take_messages(std::string_view messages);
    void watch_clock();

    Callbacks callbacks_;
    std::set<std::string> addresses_;  // the kernel repeats one whenever its lifetime is renewed
    UniqueFd netlink_;
    UniqueFd clock_;
    Poller netlink_poller_;
    Poller clock_poller_;
};

}  // namespace netbinder
