// SPDX-License-Identifier: Apache-2.0
#include "descriptors/memory/backlog.h"

#include <bit>

#include "descriptors/memory/memory_wire.h"

namespace netbinder {
namespace {

constexpr size_t kMostWakes = 65536;

}  // namespace

bool Backlog::add(const FutexWake& wake) {
    uint32_t& count = wakes_[{wake.offset, wake.bitset}];
    count = std::min<uint64_t>(uint64_t{count} + wake.count, INT32_MAX);
    return wakes_.size() <= kMostWakes;
}

void Backlog::flush(Port::Hold frame) {
    if (sweeps_.empty() || sweeps_.back().block > 0) {
        sweeps_.emplace_back();
    }
    if (frame) {
        sweeps_.back().frames.push_back(std::move(frame));
    }
}

std::optional<uint64_t> Backlog::next_block(uint64_t from) const {
    for (auto each = blocks_.lower_bound(from / kUnitBlocks); each != blocks_.end(); ++each) {
        const uint64_t first = each->first * kUnitBlocks;
        const uint64_t rest = each->second & UINT64_MAX << (from > first ? from - first : 0);
        if (rest != 0) {
            return first + std::countr_zero(rest);
        }
    }
    return std::nullopt;
}

void Backlog::end_sweeps() {
    while (!sweeps_.empty() && !next_block(sweeps_.front().block)) {
        for (Port::Hold& frame : sweeps_.front().frames) {
            port_.let_go(std::move(frame));
        }
        sweeps_.pop_front();
    }
}

// A wake goes with each step, so that neither wakes nor blocks keep the others waiting.
Result<void> Backlog::pump() {
    end_sweeps();
    while (!(messages_.empty() && wakes_.empty() && sweeps_.empty()) && port_.wants_input()) {
        if (!messages_.empty() && !blocks_.contains(messages_.front().unit)) {
            send_claim();
        } else if (!messages_.empty() || !sweeps_.empty()) {
            const auto next = send_blocks(*next_block(
                messages_.empty() ? sweeps_.front().block : messages_.front().unit * kUnitBlocks));
            if (!next) {
                return next.error();
            }
            if (messages_.empty()) {
                sweeps_.front().block = *next;
            }
            end_sweeps();
        }
        if (!wakes_.empty()) {
            send_wake();
        }
    }
    return {};
}

// Gives the block after those that it has sent.
Result<uint64_t> Backlog::send_blocks(uint64_t first) {
    const auto unit = blocks_.find(first / kUnitBlocks);
    const uint64_t count = std::min<uint64_t>(std::countr_one(unit->second >> first % kUnitBlocks),
                                              kPagedDataSize / kBlockSize);
    unit->second &= ~(((uint64_t{1} << count) - 1) << first % kUnitBlocks);
    if (unit->second == 0) {
        blocks_.erase(unit);
    }

    wire::Blocks blocks = NETBINDER__WIRE__BLOCKS__INIT;
    blocks.offset = first * kBlockSize;
    Buffer body(port_.memory(),
                std::min(count * kBlockSize, region_.description().size - blocks.offset));
    errno = EIO;
    if (pread(region_.fd(), body.bytes().data(), body.size(), static_cast<off_t>(blocks.offset)) !=
        std::ssize(body.bytes())) {
        return errno_error("the bridge cannot read it");
    }
    wire::send_blocks(port_, blocks, std::move(body));
    return first + count;
}

void Backlog::send_claim() {
    const Ownership::Message message = messages_.front();
    messages_.pop_front();
    wire::Claim claim = NETBINDER__WIRE__CLAIM__INIT;
    claim.unit = message.unit;
    claim.access = static_cast<uint32_t>(message.access);
    switch (message.kind) {
    case Ownership::Message::Kind::kRequest:
        return wire::send_request(port_, claim);
    case Ownership::Message::Kind::kRelease:
        return wire::send_release(port_, claim);
    case Ownership::Message::Kind::kGrant:
        return wire::send_grant(port_, claim);
    case Ownership::Message::Kind::kRecall:
        return wire::send_recall(port_, claim);
    }
}

// The futexes take turns.
void Backlog::send_wake() {
    auto next = wakes_.upper_bound(last_wake_);
    next = next == wakes_.end() ? wakes_.begin() : next;
    last_wake_ = next->first;
    wire::Wake wake = NETBINDER__WIRE__WAKE__INIT;
    std::tie(wake.offset, wake.bitset) = next->first;
    wake.count = next->second;
    wakes_.erase(next);
    wire::send_wake(port_, wake);
}

}  // namespace netbinder
