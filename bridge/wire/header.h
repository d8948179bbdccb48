// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <array>

#include "wire/frames.h"

// protobuf-c looks at every field of every message that a frame might be, which takes longer than
// all else that the bridge does for a small call. So the usual headers have a short way to the same
// bytes: a call or a reply with no objects, and Data. All others are left to the library.
namespace netbinder::wire {

using ShortHeader = std::array<uint8_t, 160>;

// Gives the size, or 0 if the frame is of another shape.
size_t pack_short(const Frame& frame, ShortHeader& into);

// The messages of one such header.
struct ShortFrame {
    // Null unless the fields are all known, in order, and in range.
    const Frame* unpack(Bytes header);

    Frame frame;
    union {
        Call call;
        Reply reply;
        Forward forward;
    };
    union {
        Parcel parcel;
        Data data;
    };
};

}  // namespace netbinder::wire
