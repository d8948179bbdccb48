// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "core/descriptors.h"
#include "core/exports.h"
#include "core/local_parcel.h"
#include "core/quota.h"
#include "wire/arena.h"
#include "wire/outbox.h"

namespace netbinder {

// Turns local parcels into what goes on the wire. No pointer, cookie, handle or descriptor
// number is in the result.
class Packer {
public:
    struct Packed {
        wire::Parcel* header;
        Outbox::Body body;  // may point into the attachment's mapping
    };

    Packer(Memory& memory, Exports& exports, Descriptors& descriptors, const Quota& quota)
        : memory_(memory), exports_(exports), descriptors_(descriptors), quota_(quota) {}

    // Counts the parcel's objects as sent. An error means that this parcel cannot cross, and that
    // nothing was counted. `label` is that of the call's target.
    Result<Packed> pack(Arena& arena, const netbinder_event& event, LocalParcel& parcel,
                        FarProcess receiver = {}, Label label = {});

private:
    Result<void> check(const netbinder_event& event, const LocalParcel& parcel) const;
    wire::Object* describe(Arena& arena, const LocalParcel::Object& object, Account sender,
                           Label label, uint64_t*& fd_ids);
    Buffer scrubbed_copy(const LocalParcel& parcel);

    Memory& memory_;
    Exports& exports_;
    Descriptors& descriptors_;
    const Quota& quota_;
};

}  // namespace netbinder
