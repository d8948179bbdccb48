// SPDX-License-Identifier: Apache-2.0
#pragma once

namespace netbinder {

// What a peer needs of a service that it has been offered.
enum class Need {
    kHeld,     // that it stays as it is
    kNone,     // nothing: it is lazy, and may stop
    kAwaited,  // that it is started, and offered again
};

}  // namespace netbinder
