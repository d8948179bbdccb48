// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "descriptors/memory/live_region.h"

namespace netbinder {

// What one neighbour of a region has yet to be sent. It goes out only as fast as the link takes it,
// so it is kept as a list of blocks, and their bytes are read when their turn comes.
//
// A block is listed only while the neighbour's side holds no access to its unit, and goes before
// the message that gives it some. So it can never land on a newer one.
class Backlog {
public:
    Backlog(Port& port, const LiveRegion& region) : port_(port), region_(region) {}

    void add_blocks(uint32_t unit, uint64_t blocks) { blocks_[unit] |= blocks; }
    void add(const Ownership::Message& message) { messages_.push_back(message); }
    // False if there are too many.
    [[nodiscard]] bool add(const FutexWake& wake);

    // Sends the blocks that are listed now, though no message needs them. `frame` may be null.
    void flush(Port::Hold frame);

    // An error ends the region.
    Result<void> pump();

    bool has_blocks() const { return !blocks_.empty(); }
    bool empty() const { return blocks_.empty() && messages_.empty() && wakes_.empty(); }
    // More than can be, unless the neighbour answers what it has not read.
    bool is_overrun() const { return messages_.size() > 4 * size_t{region_.units()}; }

private:
    // One pass over the region, which ends however fast the blocks are written again.
    struct Sweep {
        uint64_t block = 0;
        std::vector<Port::Hold> frames;
    };

    std::optional<uint64_t> next_block(uint64_t from) const;
    void end_sweeps();
    Result<uint64_t> send_blocks(uint64_t first);
    void send_claim();
    void send_wake();

    Port& port_;
    const LiveRegion& region_;
    std::map<uint32_t, uint64_t> blocks_;  // by unit; none is 0
    std::list<Ownership::Message> messages_;
    std::map<std::pair<uint64_t, uint32_t>, uint32_t> wakes_;  // counts, by offset and bitset
    std::pair<uint64_t, uint32_t> last_wake_;
    std::list<Sweep> sweeps_;  // the one under way, and at most one more
};

}  // namespace netbinder
