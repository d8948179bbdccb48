// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <array>
#include <chrono>
#include <list>
#include <optional>

#include "base/buffer.h"
#include "base/result.h"

namespace netbinder {

// Lets one peer's link outlive its connections. It numbers the link's records, keeps each until
// the peer has acknowledged it, and sends the rest again over the next connection. It is a state
// machine with no I/O and no clock. Documentation/reference/protocol.md has the format.
class Sequencer {
public:
    using LinkId = std::array<uint8_t, 16>;
    // What ends a connection's bytes if its bridge has been killed.
    using Epitaph = std::array<uint8_t, 16>;

    // How soon the receiver of a record must acknowledge it.
    enum class Urgency : uint8_t { kNone, kSoon, kAtOnce };

    static constexpr size_t kHeaderSize = 5;
    static constexpr std::chrono::milliseconds kTick{400};

    struct Input {
        enum Kind {
            kPieces,   // which may be none
            kNewLink,  // any earlier link has ended
            kResumed,
            kStale,  // the peer has given this connection up for a later one
        } kind;
        Bytes pieces = {};
    };

    explicit Sequencer(Memory& memory) : memory_(memory), kept_(&memory) {}

    // A connection takes the place of any other. `fresh` is the id of a link that begins on it.
    void connect(const LinkId& fresh, const Epitaph& ours);
    // The link has ended, and with it the connection.
    void forget();

    // Whether the ends have agreed on the link that this connection carries.
    bool is_joined() const { return is_joined_; }
    const Epitaph& peers_epitaph() const { return peers_epitaph_; }

    // An error ends the link.
    Result<Input> read(Bytes record);
    // Bytes have come that are not yet a record. The sender of a slow one must hear of that.
    void on_progress();

    // Whether write() has something, even if the link has not.
    bool has_output() const {
        return join_is_due_ || (is_joined_ && (next_ != kept_.end() || owes_ == Urgency::kAtOnce));
    }
    // Whether the next record may be a new one. Its pieces are then put after kHeaderSize bytes.
    bool takes_pieces() const {
        return is_joined_ && !join_is_due_ && next_ == kept_.end() && kept_bytes_ < window_;
    }
    // Completes a new record with `size` bytes of pieces, and gives its size. The copy that is
    // kept of a secret one is wiped.
    size_t add(MutableBytes record, size_t size, Urgency urgency, bool is_secret);
    // The same, but it keeps the buffer in place of a copy if that is mostly used. What it gives
    // lasts until the next call that is not const.
    Bytes adopt(Buffer record, size_t size, Urgency urgency, bool is_secret);
    // Writes any other record that is due, and gives its size, or 0.
    size_t write(MutableBytes record);
    // Completes the connection's last record, which is not kept. Gives 0 if none can be sent.
    size_t write_last(MutableBytes record, size_t size);

    uint64_t acknowledged() const { return acknowledged_; }
    bool awaits_answer() const { return !is_joined_ || acknowledged_ < urgent_until_; }

    // Whether tick() is to be called each kTick.
    bool needs_ticks() const { return owes_ != Urgency::kNone || awaits_answer(); }
    void tick();
    // For how many ticks an answer has been due, and no byte has come.
    unsigned silent_ticks() const { return silent_ticks_; }

    // No new record is taken while this much is kept.
    void set_window(uint64_t bytes) { window_ = bytes; }
    uint64_t kept_bytes() const { return kept_bytes_; }

private:
    struct Record {
        Buffer storage;  // with room for the header
        size_t size;     // of the pieces
        Urgency urgency;
    };
    struct Join {
        LinkId link;
        uint64_t received;
        Epitaph epitaph;
    };

    Result<Input> read_join(Bytes record);
    Bytes keep(Buffer record, size_t size, Urgency urgency);
    Buffer copy_of(Bytes record, size_t size, bool is_secret);
    void begin_link(const std::optional<LinkId>& id);
    void acknowledge(uint64_t count);
    void write_header(MutableBytes record, Urgency urgency);

    Memory& memory_;
    uint64_t window_ = UINT64_MAX;

    // Of the link. The numbers count records.
    std::optional<LinkId> link_;
    uint64_t received_ = 0;
    uint64_t acknowledged_ = 0;
    uint64_t urgent_until_ = 0;
    std::pmr::list<Record> kept_;  // those after the acknowledged ones
    uint64_t kept_bytes_ = 0;
    uint64_t asked_until_ = 0;    // the last that asked for an acknowledgement at once
    uint64_t unasked_bytes_ = 0;  // kept, and after that one

    // Of the connection.
    LinkId fresh_{};
    Join join_{};
    Epitaph peers_epitaph_{};
    bool join_is_due_ = false;
    bool is_joined_ = false;
    std::pmr::list<Record>::iterator next_ = kept_.end();  // to be sent again
    uint64_t sent_ = 0;
    Urgency owes_ = Urgency::kNone;
    bool has_owed_for_a_tick_ = false;
    unsigned silent_ticks_ = 0;
};

}  // namespace netbinder
