// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <list>

#include "control/reports.h"
#include "programs/netbinderd/device.h"

namespace netbinder {

// Calls shared services for `netbinder list` and `netbinder ping`, from the directory's attachment.
class Prober {
public:
    Prober(Loop& loop, const Devices& devices) : loop_(loop), devices_(devices) {}

    // Gives up on services that are slow to name their interface.
    void list(std::function<void(const std::vector<SharedName>&)> done);

    // `target` is NAME or DEVICE:NAME. If the service does not answer, `done` is never called.
    void ping(std::string_view target, std::function<void(const PingReply&)> done);

private:
    struct Listing;
    struct Entry {
        SharedName name;
        Device* device;
        ObjectRef object;  // null if it is not imported, or not held
    };

    std::vector<Entry> entries() const;
    static void call(const Entry& entry, uint32_t code, LocalClient::OnAnswer on_answer);
    void finish(const Listing& listing);

    Loop& loop_;
    const Devices& devices_;
    std::list<std::shared_ptr<Listing>> listings_;
};

}  // namespace netbinder
