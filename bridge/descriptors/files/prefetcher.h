// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <list>

#include "descriptors/ends/path_gauge.h"
#include "descriptors/files/file.h"

namespace netbinder {

// Fetches a peer's file ahead of a program that reads it in order. It has no I/O and no clock.
//
// What it holds is older than the read that takes it. That cannot show as long as nothing else has
// come from any peer meanwhile, so its user calls drop() when something has. The opener reads the
// blocks in order. For news that travels past the links, a block also has a short life.
class Prefetcher {
public:
    using Clock = PathGauge::Clock;

    // So much is read in order, with no drop(), before anything is fetched ahead.
    static constexpr uint64_t kLeastRun = 2 * kMaxFileChunk;
    static constexpr uint64_t kMostAhead = 128 * kMaxFileChunk;
    // From a block's arrival, and two round trips more.
    static constexpr std::chrono::milliseconds kLife{200};

    class Host {
    public:
        // Asks for kMaxFileChunk bytes, unless too many requests are unanswered. `done` comes
        // later.
        virtual bool fetch(uint64_t offset, File::Done done) = 0;
        virtual void read_exactly(uint64_t offset, uint32_t size, File::Done done) = 0;
        // As for Port.
        virtual size_t take_room(size_t bytes) = 0;
        virtual void return_room(size_t bytes) = 0;
        virtual Clock::time_point now() const = 0;

    protected:
        ~Host() = default;
    };

    // Nothing is fetched from `file_size` on.
    Prefetcher(Host& host, uint64_t file_size) : host_(host), file_size_(file_size) {}

    void read(uint64_t offset, uint32_t size, File::Done done);

    // Reads that wait are still served, since they began before.
    void drop();

    bool holds_any() const { return !blocks_.empty(); }
    bool has_room() const { return room_ > 0; }
    Clock::duration life() const { return kLife + 2 * gauge_.round_trip(); }

private:
    struct Block {
        uint64_t offset;
        std::optional<FileAnswer> answer = {};
        Clock::time_point time = {};  // when it was asked for, and then when it came
    };
    using BlockRef = std::shared_ptr<Block>;
    struct Read {
        uint64_t offset;
        uint32_t size;
        File::Done done;
        BlockRef first;
        BlockRef last;
    };

    bool has_expired(Clock::time_point now) const;
    void fetch_more(uint64_t from);
    void on_block(Block& block, FileAnswer answer);
    void serve_waiting();
    void serve(Read& read);

    Host& host_;
    uint64_t file_size_;
    uint64_t next_ = 0;  // where the last read ended
    uint64_t run_ = 0;
    size_t room_ = 0;
    PathGauge gauge_;
    std::list<BlockRef> blocks_;  // with no gap, and the first holds `next_`
    std::list<Read> waiting_;
};

}  // namespace netbinder
