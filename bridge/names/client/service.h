// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <memory>

#include "core/ids.h"

namespace netbinder {

// Another process's object, as a LocalClient holds it.
struct HeldObject {
    Handle handle{};
    bool dead = false;
    bool imported = false;  // it came from a peer
};

// A strong reference. A client has one HeldObject for each object, so these can be compared. None
// may outlive its client.
using ObjectRef = std::shared_ptr<HeldObject>;

// What a name stands for.
struct Service {
    ObjectRef object;  // null if there is none
    uint32_t stability = 0;

    bool alive() const { return object && !object->dead; }
};

}  // namespace netbinder
