// SPDX-License-Identifier: Apache-2.0
#include "descriptors/files/prefetcher.h"

#include <algorithm>

namespace netbinder {

void Prefetcher::drop() {
    blocks_.clear();
    host_.return_room(std::exchange(room_, 0));
    run_ = 0;
    gauge_ = {};
}

// Blocks come nearly in order, and a read takes at most the first two.
bool Prefetcher::has_expired(Clock::time_point now) const {
    const auto end = std::next(blocks_.begin(), blocks_.size() < 2 ? std::ssize(blocks_) : 2);
    return std::any_of(blocks_.begin(), end, [&](const BlockRef& block) {
        return block->answer && now - block->time > life();
    });
}

void Prefetcher::read(uint64_t offset, uint32_t size, File::Done done) {
    const auto now = host_.now();
    if (offset != next_ || size > kMaxFileChunk || has_expired(now)) {
        drop();
    }
    next_ = offset + size;
    if (run_ >= kLeastRun) {
        gauge_.on_used(size, now);
        fetch_more(offset);
    }
    run_ += size;
    if (!holds_any() || blocks_.back()->offset + kMaxFileChunk < next_) {
        if (holds_any()) {
            drop();
        }
        host_.read_exactly(offset, size, std::move(done));
        return;
    }
    const BlockRef first = blocks_.front();
    const bool spans = first->offset + kMaxFileChunk < next_;
    waiting_.push_back({offset, size, std::move(done), first, spans ? *++blocks_.begin() : first});
    while (holds_any() && blocks_.front()->offset + kMaxFileChunk <= next_) {
        blocks_.pop_front();
    }
    serve_waiting();
}

// What a drop() wastes is at most a few times what the run has read.
void Prefetcher::fetch_more(uint64_t from) {
    if (!holds_any() && from >= file_size_) {
        return;
    }
    const uint64_t wanted = std::min({std::max(gauge_.wanted(), kLeastRun), 4 * run_, kMostAhead});
    room_ += wanted > room_ ? host_.take_room(wanted - room_) : 0;
    uint64_t offset = holds_any() ? blocks_.back()->offset + kMaxFileChunk : from;
    for (; offset < file_size_ && blocks_.size() * kMaxFileChunk < room_; offset += kMaxFileChunk) {
        auto block = std::make_shared<Block>(Block{offset, std::nullopt, host_.now()});
        if (!host_.fetch(offset, [this, block](FileAnswer answer) {
                on_block(*block, std::move(answer));
            })) {
            return;
        }
        blocks_.push_back(std::move(block));
    }
}

void Prefetcher::on_block(Block& block, FileAnswer answer) {
    const auto now = host_.now();
    gauge_.on_round_trip(now - std::exchange(block.time, now));
    if (answer.error != 0) {
        file_size_ = 0;
    }
    block.answer = std::move(answer);
    serve_waiting();
}

void Prefetcher::serve_waiting() {
    std::list<Read> ready;
    for (auto next = waiting_.begin(); next != waiting_.end();) {
        if (const auto read = next++; read->first->answer && read->last->answer) {
            ready.splice(ready.end(), waiting_, read);
        }
    }
    for (Read& read : ready) {
        serve(read);
    }
}

// An error and the end of the file are never told from a block.
void Prefetcher::serve(Read& read) {
    const FileAnswer& first = *read.first->answer;
    const Bytes all = first.data.bytes();
    const Bytes start =
        all.subspan(std::min<uint64_t>(read.offset - read.first->offset, all.size()));
    const Bytes rest = read.last->answer->data.bytes();
    if (start.size() >= read.size) {
        read.done({.size = read.size,
                   .data = Buffer::borrow(start.first(read.size)),
                   .owner = first.owner});
    } else if (read.last != read.first && all.size() == kMaxFileChunk &&
               start.size() + rest.size() >= read.size) {
        Buffer joined = file_buffer(read.size);
        copy_bytes(rest.first(read.size - start.size()), copy_bytes(start, joined.bytes().data()));
        read.done({.size = read.size, .data = std::move(joined)});
    } else {
        drop();
        host_.read_exactly(read.offset, read.size, std::move(read.done));
    }
}

}  // namespace netbinder
