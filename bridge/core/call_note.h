// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <chrono>

#include "core/ids.h"

namespace netbinder {

// The service that an object belongs to: its own name, or that of the service whose call or reply
// first brought it over the link.
struct Label {
    uint16_t service = 0;  // as Labels numbers it; 0 if it is not known
    bool is_named = false;

    Label inherited() const { return {service, false}; }
};

// A call that is oneway, or that is refused before it has an id, has id 0.
struct CallKey {
    bool ours = false;
    CallId id{};

    auto operator<=>(const CallKey&) const = default;
};

// What an operator is shown of a call. The times are the observer's.
struct CallNote {
    using Time = std::chrono::steady_clock::time_point;

    CallKey key;
    Label label;
    bool oneway = false;
    uint32_t code = 0;
    uint32_t size = 0;  // with its buffer objects
    // On the caller's machine. The pid is 0 if it is not known.
    uint32_t uid = 0;
    uint32_t pid = 0;
    uint64_t chain = 0;
    Time began{};
    Time answered{};  // of ours: when the peer's reply came
};

// A call in flight.
struct Flight {
    enum class Place {
        kStart,     // for the peer's lazy service
        kOutbox,    // to be sent
        kPeer,      // for the peer's reply
        kService,   // for a local process's reply
        kCallback,  // for a call that was made inside it
        kRoom,      // a oneway call, for its local process to free some
    };

    CallNote note;
    Place place;
};

}  // namespace netbinder
