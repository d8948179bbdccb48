// SPDX-License-Identifier: Apache-2.0
#include "descriptors/streams/source.h"

#include "base/errors.h"

namespace netbinder {
namespace {

// These frames fill a record, and nearly empty a pipe.
constexpr size_t kBulkRead = 5 * kPagedDataSize;

}  // namespace

Result<void> Source::add_credit(const wire::Window& window) {
    if (window.credit > used_) {
        return error("malformed Window: {} bytes of credit, with {} used", window.credit, used_);
    }
    if (!fits(window_, window.growth, kMaxWindow)) {
        return error("malformed Window: it grows past {} bytes", kMaxWindow);
    }
    used_ -= window.credit;
    window_ += window.growth;
    return {};
}

bool Source::pump() {
    while (readable_ && !ended_ && used_ < window_ && port_.wants_input()) {
        const ssize_t result = conduit_.has_records() ? send_record() : send_bytes();
        total_ += std::max<ssize_t>(result, 0);
        if (result == -EINPROGRESS || (result == -EAGAIN && !last_input_)) {
            readable_ = false;
        } else if (result < 0) {
            // A terminal that has been hung up gives EIO.
            if (result != -EPIPE && result != -EAGAIN && result != -EIO) {
                port_.warn(errno_error("cannot read a forwarded descriptor", -result).message);
            }
            ended_ = true;
            return true;
        }
    }
    return false;
}

ssize_t Source::send_bytes() {
    const size_t most = port_.bulk_has_the_link() ? kBulkRead : kPagedDataSize;
    Buffer input;
    const ssize_t size = conduit_.read(std::min(most, window_ - used_), input);
    if (size > 0) {
        used_ += size;
        send(std::move(input), size, kPagedDataSize, false);
    }
    return size;
}

ssize_t Source::send_record() {
    Buffer record;
    const ssize_t size = conduit_.read(kMaxRecordBytes, record);
    if (size >= 0) {
        used_ += size + kRecordCost;
        send(std::move(record), size, kMaxDataSize, true);
    }
    return size;
}

// The last frame holds the bytes of all.
void Source::send(Buffer input, size_t size, size_t part, bool is_record) {
    if (size < input.size() / 2) {
        Buffer smaller(port_.memory(), size);
        copy_bytes(input.bytes().first(size), smaller.bytes().data());
        input = std::move(smaller);
    }
    wire::Data data = NETBINDER__WIRE__DATA__INIT;
    wire::Forward message = NETBINDER__WIRE__FORWARD__INIT;
    message.kind_case = NETBINDER__WIRE__FORWARD__KIND_DATA;
    message.data = &data;
    Bytes rest = input.bytes().first(size);
    for (data.more = is_record; rest.size() > part; rest = rest.subspan(part)) {
        port_.send(message, rest.first(part), {});
    }
    data.more = false;
    port_.send(message, rest, std::move(input));
}

}  // namespace netbinder
