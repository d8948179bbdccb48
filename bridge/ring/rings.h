// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <linux/netbinder.h>

#include "base/fd.h"
#include "base/result.h"
#include "ring/attachment.h"
#include "ring/binder_device.h"
#include "ring/mapping.h"

namespace netbinder {

// A binder device, opened and attached to /dev/netbinder, with both mapped.
struct Rings {
    static Result<Rings> open(const BinderDevice& device, Attachment::Kind kind);

    UniqueFd fd;  // of /dev/netbinder
    uint32_t number = 0;
    Mapping rings;
    Mapping parcels;
    netbinder_indices* indices = nullptr;
    std::span<netbinder_command> commands;
    std::span<netbinder_event> events;
};

}  // namespace netbinder
