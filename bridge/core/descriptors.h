// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <span>

#include "base/fd.h"
#include "base/result.h"
#include "base/shares.h"
#include "wire/outbox.h"

namespace netbinder {

// Forwards the descriptors in one link's parcels.
class Descriptors {
public:
    // Descriptors that have been received, and the shared memory behind them.
    struct Load {
        uint64_t count = 0;
        uint64_t bulk = 0;
    };

    // Takes all of `fds` and gives each an id for the wire, or takes none and says why not.
    virtual Result<void> send(std::span<UniqueFd> fds, std::span<uint64_t> ids, Account sender) = 0;

    // Closes descriptors that will not be sent, and stand-ins that may have been delivered.
    virtual void discard(std::span<UniqueFd> /*fds*/, Account /*sender*/) {}

    // What the parcel of the last send() must wait for, if anything.
    virtual std::weak_ptr<Outbox::Gate> gate() { return {}; }

    // Makes the local end of one that the peer sent. An error fails the parcel, not the link.
    virtual Result<UniqueFd> receive(uint64_t id) = 0;

    // What receiving `id` will add to a Load's bulk.
    virtual uint64_t bulk(uint64_t /*id*/) const { return 0; }

    // Whether this much may wait in the bridge for processes that are full.
    virtual Result<void> check_waiting(const Load& /*load*/) const { return {}; }

    // Comes before each call, reply, failure and death goes to the outbox, which must by then hold
    // what has been written to the forwarded descriptors.
    virtual void flush() = 0;

protected:
    ~Descriptors() = default;
};

}  // namespace netbinder
