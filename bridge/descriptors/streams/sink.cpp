// SPDX-License-Identifier: Apache-2.0
#include "descriptors/streams/sink.h"

#include <climits>

#include "base/errors.h"

namespace netbinder {
namespace {

// More than the other direction's Data ever leaves in the outbox.
constexpr size_t kMostUnsent = 4 * kWindow;
// A pipe seldom takes more.
constexpr size_t kLargeChunk = 64 * 1024;

// The rest of the window is still more than a socket's default buffer.
size_t credit_batch(size_t window) {
    return window < 2 * kWindow ? kWindow / 8 : window / 4;
}

}  // namespace

Result<void> Sink::add(const wire::Data& data, Bytes body) {
    const bool records = conduit_.has_records();
    if (body.size() > kMaxDataSize || data.zeroes != 0 || (data.more && !records) ||
        (body.empty() && (data.more || !records))) {
        return error("malformed Data: its size or its fields do not suit the descriptor");
    }
    if (records ? !in_record_ && used_ >= window_ : used_ + body.size() > window_) {
        return error("malformed Data: it goes beyond the descriptor's credit");
    }
    used_ += body.size();
    if (records) {
        return add_to_record(data.more, body);
    }
    add_to_stream(body);
    return {};
}

Result<void> Sink::add_to_record(bool more, Bytes body) {
    if (!std::exchange(in_record_, more)) {
        chunks_.push_back(std::make_shared<Conduit::Chunk>());
    }
    Conduit::Chunk& record = *chunks_.back();
    if (record.size() + body.size() > kMaxRecordBytes) {
        return error("malformed Data: a record of more than {} bytes", kMaxRecordBytes);
    }
    record.insert(record.end(), body.begin(), body.end());
    used_ += more ? 0 : kRecordCost;
    return {};
}

void Sink::add_to_stream(Bytes body) {
    if (empty() || chunks_.back()->capacity() - chunks_.back()->size() < body.size()) {
        const bool is_bulk = !empty() || body.size() > PIPE_BUF;
        chunks_.emplace_back(std::make_shared<Conduit::Chunk>())
            ->reserve(is_bulk ? kLargeChunk : PIPE_BUF);
    }
    chunks_.back()->insert(chunks_.back()->end(), body.begin(), body.end());
    received_ += body.size();
    if (probe_ && received_ > probe_->position) {
        gauge_.on_round_trip(PathGauge::Clock::now() - probe_->sent_at);
        probe_.reset();
    }
}

int Sink::drain() {
    const bool records = conduit_.has_records();
    while (writable_ && chunks_.size() > (in_record_ ? 1 : 0)) {
        const ssize_t size = conduit_.write(chunks_.front(), written_);
        if (size == -EAGAIN || size == -EINPROGRESS) {
            writable_ = false;
            break;
        }
        if (size < 0) {
            return static_cast<int>(-size);
        }
        written_ += size;
        owed_ += size + (records ? kRecordCost : 0);
        if (!records) {
            gauge_.on_used(size, PathGauge::Clock::now());
        }
        if (written_ == chunks_.front()->size()) {
            chunks_.pop_front();
            written_ = 0;
        }
    }
    // A peer that does not read gets no more credit, so it cannot go on asking for these frames.
    if (owed_ >= credit_batch(window_) && port_.unsent() < kMostUnsent) {
        give_credit();
    }
    return 0;
}

void Sink::give_credit() {
    if (!probe_ && !conduit_.has_records()) {
        probe_ = {received_ + window_ - used_, PathGauge::Clock::now()};
    }
    // In whole frames, which leave no gaps in a pipe.
    const size_t lacks = std::clamp<uint64_t>(gauge_.wanted(), window_, kMaxWindow) - window_;
    wire::Window window = NETBINDER__WIRE__WINDOW__INIT;
    window.growth = port_.take_room(lacks / kPagedDataSize * kPagedDataSize);
    window.credit = std::exchange(owed_, 0);
    window_ += window.growth;
    used_ -= window.credit;
    send_message(port_, window);
}

}  // namespace netbinder
