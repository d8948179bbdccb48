// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <span>

#include "base/fd.h"
#include "base/result.h"
#include "base/shares.h"
#include "wire/outbox.h"

namespace netbinder {

// A process on the peer's machine.
struct FarProcess {
    uint32_t device = 0;
    uint32_t owner = 0;  // as the peer's kernel names it on that device; 0 if it is not known

    bool may_be(FarProcess other) const {
        return owner == 0 || other.owner == 0 || device != other.device || owner == other.owner;
    }
    auto operator<=>(const FarProcess&) const = default;
};

// The two processes that a descriptor goes between.
struct Parties {
    FarProcess far;
    uint32_t local = 0;  // its owner on the same device, or 0
};

// What a link's sessions can do for its descriptors.
class Processes {
public:
    // Names the service, whichever of the two it is, for a log line.
    virtual std::string service_of(const Parties& /*parties*/) { return "a service with no name"; }
    // All objects of the process die on this machine. Its names come back as new objects.
    virtual void sever(FarProcess /*process*/) {}

    virtual ~Processes() = default;
};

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
    virtual void discard(std::span<UniqueFd> /*fds*/) {}

    // Makes the local end of one that the peer sent. An error fails the parcel, not the link.
    virtual Result<UniqueFd> receive(uint64_t id) = 0;

    // What receiving `id` will add to a Load's bulk.
    virtual uint64_t bulk(uint64_t /*id*/) const { return 0; }

    // Whether this much may wait in the bridge for processes that are full.
    virtual Result<void> check_waiting(const Load& /*load*/) const { return {}; }

    // Comes after send() for each of ours, and before receive() for each of the peer's.
    virtual void assign(uint64_t /*id*/, bool /*ours*/, const Parties& /*parties*/) {}

    // Comes before each call, reply, failure and death goes to the outbox. Gives what the frame
    // must wait for, if anything: the shared memory of a send() just before, and all that has been
    // written to the streams and the shared memory of the process that it is for.
    virtual std::weak_ptr<Outbox::Gate> gate_for(FarProcess /*process*/) { return {}; }

protected:
    ~Descriptors() = default;
};

}  // namespace netbinder
