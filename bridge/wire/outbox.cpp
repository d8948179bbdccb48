// SPDX-License-Identifier: Apache-2.0
#include "wire/outbox.h"

#include <algorithm>
#include <cassert>

#include "wire/header.h"

namespace netbinder {

Outbox::Outbox(Memory& memory, Listener& listener)
    : memory_(memory),
      listener_(listener),
      ready_(&memory),
      cut_(&memory),
      uncut_(&memory),
      gated_(&memory),
      waiting_(&memory) {}

Buffer Outbox::head_of(const wire::Frame& frame, size_t body_size) {
    wire::ShortHeader header;
    const size_t short_size = wire::pack_short(frame, header);
    const size_t size =
        short_size > 0 ? short_size : netbinder__wire__frame__get_packed_size(&frame);
    const wire::FramePrefix prefix{static_cast<uint32_t>(size), static_cast<uint32_t>(body_size)};
    Buffer head(memory_, sizeof(prefix) + size);
    store(head.bytes(), 0, prefix);
    if (short_size > 0) {
        std::copy_n(header.begin(), size, head.bytes().data() + sizeof(prefix));
    } else {
        netbinder__wire__frame__pack(&frame, head.bytes().data() + sizeof(prefix));
    }
    return head;
}

void Outbox::push(const wire::Frame& frame, Order order, Body body) {
    loose_frames_ += !body.lender;
    Buffer head = head_of(frame, body.bytes.size());
    ready_.push_back({std::move(head), std::move(body), order, ++serial_});
    if (ready_.back().size() >= kLeastBulk) {
        last_bulk_ = serial_;
    }
    if (order.awaited && ready_.back().size() <= kPieceSize) {
        last_awaited_ = last_pressing_ = serial_;
    } else if (ready_.back().size() < kLeastBulk) {
        last_pressing_ = serial_;
    }
    if (order.patient) {
        listener_.on_patient_output();
    } else {
        listener_.on_output();
    }
}

// A frame in waiting_ is behind an earlier one in cut_, uncut_ or gated_, which holds up this one
// as well.
bool Outbox::must_wait(const Message& message) const {
    const Order& order = message.order;
    const auto holds_up = [&](const Message& other) {
        return other.serial < message.serial &&
               (order.last || (other.order.leads_lane && other.order.lane == order.lane));
    };
    return std::any_of(cut_.begin(), cut_.end(), holds_up) ||
           std::any_of(uncut_.begin(), uncut_.end(), holds_up) ||
           std::any_of(gated_.begin(), gated_.end(), holds_up);
}

// All that was held back is looked at again, oldest first.
void Outbox::on_gate_gone() {
    if (gated_.empty()) {
        return;
    }
    ready_.splice(ready_.begin(), waiting_);
    ready_.splice(ready_.begin(), gated_);
    ready_.sort([](const Message& a, const Message& b) { return a.serial < b.serial; });
    listener_.on_output();
}

bool Outbox::take_slot(Message& message) {
    const size_t held = std::count_if(cut_.begin(), cut_.end(), [&](const Message& other) {
        return other.order.sender == message.order.sender;
    });
    if (held >= slots_.size() - slots_.count()) {
        return false;
    }
    while (slots_[message.slot]) {
        ++message.slot;
    }
    slots_.set(message.slot);
    return true;
}

void Outbox::share_out_slots() {
    for (auto next = uncut_.begin(); next != uncut_.end();) {
        if (const auto message = next++; take_slot(*message)) {
            cut_.splice(cut_.end(), uncut_, message);
        }
    }
}

// Moves on from the front of ready_ whatever cannot go now in one piece.
bool Outbox::has_whole_frame() {
    while (!ready_.empty()) {
        Message& message = ready_.front();
        if (!message.body.gate.expired()) {
            gated_.splice(gated_.end(), ready_, ready_.begin());
            continue;
        }
        if (must_wait(message)) {
            waiting_.splice(waiting_.end(), ready_, ready_.begin());
            continue;
        }
        if (message.size() <= kPieceSize) {
            return true;
        }
        Queue& next = take_slot(message) ? cut_ : uncut_;
        next.splice(next.end(), ready_, ready_.begin());
    }
    return false;
}

// Writes the next piece of the queue's first frame, if enough of it fits.
size_t Outbox::write_piece(Queue& queue, MutableBytes out) {
    Message& message = queue.front();
    size_t size = std::min(kPieceSize, message.size() - message.sent);
    if (sizeof(wire::PiecePrefix) + size > out.size()) {
        if (message.slot == 0 || out.size() < kLeastBulk) {
            return 0;
        }
        size = out.size() - sizeof(wire::PiecePrefix);
    }
    store(out, 0, wire::PiecePrefix{message.slot, static_cast<uint16_t>(size)});

    const size_t head_sent = std::min(message.sent, message.head.size());
    const size_t from_head = std::min(size, message.head.size() - head_sent);
    uint8_t* to = out.data() + sizeof(wire::PiecePrefix);
    to = std::copy_n(message.head.bytes().data() + head_sent, from_head, to);
    copy_bytes(message.body.bytes.subspan(message.sent - head_sent, size - from_head), to);
    message.sent += size;
    has_filled_secret_ |= message.body.storage.is_secret();

    if (message.sent < message.size()) {
        queue.splice(queue.end(), queue, queue.begin());
        return sizeof(wire::PiecePrefix) + size;
    }
    Lender* const lender = message.body.lender;
    const uint64_t token = message.body.token;
    const uint16_t slot = message.slot;
    queue.pop_front();
    if (slot != 0) {
        slots_.reset(slot);
        share_out_slots();
        ready_.splice(ready_.begin(), waiting_);
    }
    if (lender) {
        lender->on_sent(token);
    } else {
        --loose_frames_;
    }
    return sizeof(wire::PiecePrefix) + size;
}

// A parcel of a round size leaves a few bytes over, which are not worth a record.
bool Outbox::has_short_tail() const {
    return !cut_.empty() && cut_.front().size() - cut_.front().sent < kPieceSize / 4;
}

// Their bytes for each piece of a large frame.
size_t Outbox::share_of_whole_frames() const {
    return is_awaited() ? 8 * kPieceSize : kPieceSize;
}

size_t Outbox::fill(MutableBytes record, bool hold_bulk) {
    assert(record.size() >= kMinRecordSize);
    record = record.first(record.size() - kRoomToAppend);
    has_filled_secret_ = false;
    size_t used = 0;
    const size_t enough = bulk_has_the_link_ && !is_awaited() ? record.size() : kPieceSize;
    while (used < enough || has_short_tail()) {
        const bool whole =
            has_whole_frame() && (cut_.empty() || whole_bytes_ < share_of_whole_frames());
        if ((!whole && cut_.empty()) || (hold_bulk && !is_pressing())) {
            return used;
        }
        const size_t size = write_piece(whole ? ready_ : cut_, record.subspan(used));
        if (size == 0) {
            return used;
        }
        used += size;
        whole_bytes_ = whole && !cut_.empty() ? whole_bytes_ + size : 0;
    }
    return used;
}

size_t Outbox::append(const wire::Frame& frame, MutableBytes rest) {
    constexpr size_t kHeaderAt = sizeof(wire::PiecePrefix) + sizeof(wire::FramePrefix);
    assert(kHeaderAt + netbinder__wire__frame__get_packed_size(&frame) <= rest.size());
    const size_t size = netbinder__wire__frame__pack(&frame, rest.data() + kHeaderAt);
    store(rest, 0, wire::PiecePrefix{0, static_cast<uint16_t>(sizeof(wire::FramePrefix) + size)});
    store(rest, sizeof(wire::PiecePrefix), wire::FramePrefix{static_cast<uint32_t>(size), 0});
    return kHeaderAt + size;
}

}  // namespace netbinder
