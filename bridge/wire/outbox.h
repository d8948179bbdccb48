// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <bitset>
#include <list>
#include <memory>

#include "base/buffer.h"
#include "wire/frames.h"

namespace netbinder {

// Lays frames into records. They go in order, except that a large frame is cut into pieces and
// may be overtaken, as far as its Order allows.
class Outbox {
public:
    // A frame of up to this size, header included, is never cut, and waits for a larger one only
    // if its own Order says so. It is also the size of a piece.
    static constexpr size_t kPieceSize = 16 * 1024;
    static constexpr size_t kRoomToAppend = 32;
    static constexpr size_t kMinRecordSize = kPieceSize + sizeof(wire::PiecePrefix) + kRoomToAppend;
    static constexpr size_t kLeastBulk = 4096;

    struct Order {
        // If not 0, the frame does not overtake one that leads this lane.
        uint64_t lane = 0;
        bool leads_lane = false;
        // The frame overtakes nothing.
        bool last = false;
        // A caller waits for it, so it and the whole frames before it get most of the link.
        bool awaited = false;
        // It is not worth a record of its own if another frame comes soon.
        bool patient = false;
        // Large frames with the same value take no more slots than they leave.
        uint64_t sender = 0;
    };

    // Told when the last byte of a frame is in a record.
    class Lender {
    public:
        virtual void on_sent(uint64_t token) = 0;

    protected:
        ~Lender() = default;
    };

    // While it exists, the frames that name it stay here, and are overtaken as large ones are.
    class Gate {
    public:
        explicit Gate(Outbox& outbox) : outbox_(outbox) {}
        Gate(const Gate&) = delete;
        ~Gate() { outbox_.on_gate_gone(); }

    private:
        Outbox& outbox_;
    };

    struct Body {
        Bytes bytes;     // in `storage`, or valid until the lender is told
        Buffer storage;  // if it is secret, even though empty, so are the bytes
        Lender* lender = nullptr;
        uint64_t token = 0;
        std::weak_ptr<Gate> gate = {};
    };

    class Listener {
    public:
        // There is something to fill a record with. It must not call back.
        virtual void on_output() = 0;
        // The same for a patient frame.
        virtual void on_patient_output() { on_output(); }

    protected:
        ~Listener() = default;
    };

    Outbox(Memory& memory, Listener& listener);

    void push(const wire::Frame& frame, Order order, Body body);
    void push(const wire::Frame& frame) { push(frame, {}, {}); }

    // `record` has at least kMinRecordSize bytes. Returns 0 if there is nothing to send. Unless
    // bulk has the link, it stops at about kPieceSize bytes, so that a call waits for little.
    // With `hold_bulk`, it also stops when nothing is_pressing().
    size_t fill(MutableBytes record, bool hold_bulk = false);

    // Whether no caller has met bulk lately, so that this may be read and sent in large parts.
    bool bulk_has_the_link() const { return bulk_has_the_link_; }
    void give_bulk_the_link(bool has_it) { bulk_has_the_link_ = has_it; }

    // Adds a frame with no body to a record, ahead of all that is queued. It must fit. fill()
    // leaves room for a ping.
    static size_t append(const wire::Frame& frame, MutableBytes rest);

    // Frames that no lender accounts for. Most are answers, which a peer that does not read can
    // go on asking for.
    size_t loose_frames() const { return loose_frames_; }

    // Whether the last fill() took a part of a frame whose body is secret.
    bool has_filled_secret() const { return has_filled_secret_; }

    // How many frames have been pushed.
    uint64_t serial() const { return serial_; }

    // What has been filled into records, and is kept until the peer has acknowledged those.
    uint64_t kept_bytes() const { return kept_bytes_; }
    void set_kept_bytes(uint64_t bytes) { kept_bytes_ = bytes; }

    bool empty() const { return ready_.empty() && cut_.empty(); }

    // Whether the next record may well be a long one.
    bool has_bulk() const { return !cut_.empty() || is_ready(last_bulk_); }

    // Whether a small frame that a caller waits for is ready to go.
    bool is_awaited() const { return is_ready(last_awaited_); }

    // Whether that, or any frame below kLeastBulk, is ready to go. All else is bulk.
    bool is_pressing() const { return is_ready(last_pressing_); }

private:
    struct Message {
        Buffer head;
        Body body;
        Order order;
        uint64_t serial = 0;
        size_t sent = 0;
        uint16_t slot = 0;

        size_t size() const { return head.size() + body.bytes.size(); }
    };
    using Queue = std::pmr::list<Message>;

    bool is_ready(uint64_t serial) const {
        return !ready_.empty() && ready_.front().serial <= serial;
    }
    Buffer head_of(const wire::Frame& frame, size_t body_size);
    bool must_wait(const Message& message) const;
    bool take_slot(Message& message);
    void share_out_slots();
    bool has_whole_frame();
    bool has_short_tail() const;
    size_t share_of_whole_frames() const;
    void on_gate_gone();
    size_t write_piece(Queue& queue, MutableBytes out);

    Memory& memory_;
    Listener& listener_;
    Queue ready_;
    Queue cut_;    // large frames that have a slot, taking turns
    Queue uncut_;  // large frames that wait for a slot, which one in cut_ will leave
    Queue gated_;
    Queue waiting_;                       // behind a frame in one of those three
    std::bitset<wire::kSlots> slots_{1};  // slot 0 is for whole frames
    uint64_t serial_ = 0;
    uint64_t last_awaited_ = 0;  // a serial
    uint64_t last_pressing_ = 0;
    uint64_t last_bulk_ = 0;
    size_t loose_frames_ = 0;
    uint64_t kept_bytes_ = 0;
    bool has_filled_secret_ = false;
    bool bulk_has_the_link_ = false;
    size_t whole_bytes_ = 0;  // since the last piece of a large frame
};

}  // namespace netbinder
