// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <array>

#include "base/buffer.h"
#include "base/result.h"
#include "wire/frames.h"
#include "wire/limits.h"

namespace netbinder {

// Puts the pieces in a peer's records together into frames.
class Inbox {
public:
    class Handler {
    public:
        // `frame` is valid until this returns. `body` is secret until it is told otherwise.
        // That of a Data may be borrowed.
        virtual Result<void> on_frame(const wire::Frame& frame, Buffer body) = 0;

    protected:
        ~Handler() = default;
    };

    Inbox(Memory& memory, Handler& handler, const Limits& limits = {})
        : memory_(memory), handler_(handler), max_frame_size_(limits.frame_size) {}

    // It never falls, since a frame that was within the old limit may be on its way.
    void allow(uint64_t frame_size) { max_frame_size_ = std::max(max_frame_size_, frame_size); }

    // After an error, nothing more must be read.
    Result<void> read(Bytes record);

private:
    struct Slot {
        bool busy = false;
        Buffer header;
        Buffer body;
        size_t filled = 0;
    };

    Result<void> read_piece(Slot& slot, Bytes piece);
    Result<void> hand_over(Bytes header, Buffer body, Bytes uncopied);
    Result<void> hand_over(const wire::Frame& frame, Buffer body, Bytes uncopied);

    Memory& memory_;
    Handler& handler_;
    uint64_t max_frame_size_;
    std::array<Slot, wire::kSlots> slots_;
};

}  // namespace netbinder
