// SPDX-License-Identifier: Apache-2.0
#include "wire/inbox.h"

#include "base/errors.h"
#include "wire/arena.h"
#include "wire/header.h"

namespace netbinder {

Result<void> Inbox::read(Bytes record) {
    while (!record.empty()) {
        if (record.size() < sizeof(wire::PiecePrefix)) {
            return error("malformed record: it ends in the prefix of a piece");
        }
        const auto prefix = load<wire::PiecePrefix>(record, 0);
        record = record.subspan(sizeof(prefix));
        if (prefix.slot >= slots_.size()) {
            return error("malformed record: there is no slot {}", prefix.slot);
        }
        if (prefix.size > record.size()) {
            return error("malformed record: a piece of {} bytes has only {}", prefix.size,
                         record.size());
        }
        if (auto done = read_piece(slots_[prefix.slot], record.first(prefix.size)); !done) {
            return done;
        }
        record = record.subspan(prefix.size);
    }
    return {};
}

Result<void> Inbox::read_piece(Slot& slot, Bytes piece) {
    if (!slot.busy) {
        if (piece.size() < sizeof(wire::FramePrefix)) {
            return error("malformed frame: its first piece is shorter than its prefix");
        }
        const auto prefix = load<wire::FramePrefix>(piece, 0);
        if (prefix.header_size > 2 * max_frame_size_ || prefix.body_size > max_frame_size_) {
            return error(
                "malformed frame: a header of {} and a body of {} bytes are too large "
                "(max-frame-size)",
                prefix.header_size, prefix.body_size);
        }
        piece = piece.subspan(sizeof(prefix));
        if (piece.size() == uint64_t{prefix.header_size} + prefix.body_size) {
            return hand_over(piece.first(prefix.header_size), {},
                             piece.subspan(prefix.header_size));
        }
        slot = {true, Buffer(memory_, prefix.header_size), Buffer(memory_, prefix.body_size)};
        slot.body.set_secret(true);
    }

    const size_t size = slot.header.size() + slot.body.size();
    if (piece.size() > size - slot.filled) {
        return error("malformed frame: a piece goes past its end");
    }
    const size_t in_header = std::min(slot.filled, slot.header.size());
    const size_t to_header = std::min(piece.size(), slot.header.size() - in_header);
    std::copy_n(piece.data(), to_header, slot.header.bytes().data() + in_header);
    copy_bytes(piece.subspan(to_header), slot.body.bytes().data() + (slot.filled - in_header));
    slot.filled += piece.size();
    if (slot.filled < size) {
        return {};
    }

    Slot whole = std::exchange(slot, {});
    return hand_over(whole.header.bytes(), std::move(whole.body), {});
}

// The body is in `body` or in `uncopied`.
Result<void> Inbox::hand_over(Bytes header, Buffer body, Bytes uncopied) {
    if (wire::ShortFrame messages; const wire::Frame* frame = messages.unpack(header)) {
        return hand_over(*frame, std::move(body), uncopied);
    }
    Arena arena;
    ProtobufCAllocator allocator = arena.allocator();
    const wire::Frame* frame =
        netbinder__wire__frame__unpack(&allocator, header.size(), header.data());
    if (!frame) {
        return error("malformed frame: its header is not a Frame message");
    }
    return hand_over(*frame, std::move(body), uncopied);
}

Result<void> Inbox::hand_over(const wire::Frame& frame, Buffer body, Bytes uncopied) {
    if (!uncopied.empty() && wire::is_data(frame)) {
        body = Buffer::borrow(uncopied);
    } else if (!uncopied.empty()) {
        body = Buffer(memory_, uncopied.size());
        copy_bytes(uncopied, body.bytes().data());
    }
    body.set_secret(true);
    return handler_.on_frame(frame, std::move(body));
}

}  // namespace netbinder
