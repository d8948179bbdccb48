// SPDX-License-Identifier: Apache-2.0
#include "descriptors/streams/sink.h"

#include "base/errors.h"

namespace netbinder {
namespace {

// The rest of the window is still more than a socket's default buffer.
constexpr size_t kCreditBatch = kWindow / 8;
// More than the other direction's Data ever leaves in the outbox.
constexpr size_t kMostUnsent = 4 * kWindow;

}  // namespace

Result<void> Sink::add(const wire::Data& data, Bytes body) {
    const bool records = conduit_.has_records();
    if (body.size() > kMaxDataSize || data.zeroes != 0 || (data.more && !records) ||
        (body.empty() && (data.more || !records))) {
        return error("malformed Data: its size or its fields do not suit the descriptor");
    }
    if (records ? !in_record_ && used_ >= kWindow : used_ + body.size() > kWindow) {
        return error("malformed Data: it goes beyond the descriptor's credit");
    }
    used_ += body.size();
    if (records) {
        record_size_ += body.size();
        if (record_size_ > kMaxRecordBytes) {
            return error("malformed Data: a record of more than {} bytes", kMaxRecordBytes);
        }
        in_record_ = data.more;
        if (!in_record_) {
            used_ += kRecordCost;
            records_.push_back(std::exchange(record_size_, 0));
        }
    }
    bytes_.insert(bytes_.end(), body.begin(), body.end());
    return {};
}

int Sink::drain() {
    const bool records = conduit_.has_records();
    while (writable_ && (records ? !records_.empty() : !empty())) {
        const Bytes rest = Bytes(bytes_).subspan(written_);
        const ssize_t size = conduit_.write(records ? rest.first(records_.front()) : rest);
        if (size == -EAGAIN || size == -EINPROGRESS) {
            writable_ = false;
        } else if (size < 0) {
            return static_cast<int>(-size);
        } else {
            written_ += size;
            owed_ += size;
            if (records) {
                owed_ += kRecordCost;
                records_.pop_front();
            }
        }
    }
    if (written_ > bytes_.size() / 2) {
        bytes_ = std::vector(bytes_.begin() + std::exchange(written_, 0), bytes_.end());
    }
    // A peer that does not read gets no more credit, so it cannot go on asking for these frames.
    if (owed_ >= kCreditBatch && port_.unsent() < kMostUnsent) {
        wire::Window window = NETBINDER__WIRE__WINDOW__INIT;
        window.credit = std::exchange(owed_, 0);
        used_ -= window.credit;
        send_message(port_, window);
    }
    return 0;
}

}  // namespace netbinder
