// SPDX-License-Identifier: Apache-2.0
#include "descriptors/streams/source.h"

#include "base/errors.h"

namespace netbinder {

Result<void> Source::add_credit(uint32_t credit) {
    if (credit > used_) {
        return error("malformed Window: {} bytes of credit, with {} used", credit, used_);
    }
    used_ -= credit;
    return {};
}

bool Source::pump() {
    while (readable_ && !ended_ && used_ < kWindow && port_.wants_input()) {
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
    Buffer buffer;
    const ssize_t size = conduit_.read(std::min(kPagedDataSize, kWindow - used_), buffer);
    if (size <= 0) {
        return size;
    }
    used_ += size;
    if (static_cast<size_t>(size) == buffer.size()) {
        wire::Data data = NETBINDER__WIRE__DATA__INIT;
        send_message(port_, data, std::move(buffer));
    } else {
        send(buffer.bytes().first(size), false);
    }
    return size;
}

ssize_t Source::send_record() {
    Buffer record;
    const ssize_t size = conduit_.read(kMaxRecordBytes, record);
    if (size >= 0) {
        used_ += size + kRecordCost;
        Bytes rest = record.bytes().first(size);
        for (; rest.size() > kMaxDataSize; rest = rest.subspan(kMaxDataSize)) {
            send(rest.first(kMaxDataSize), true);
        }
        send(rest, false);
    }
    return size;
}

void Source::send(Bytes bytes, bool more) {
    Buffer body(port_.memory(), bytes.size());
    std::copy(bytes.begin(), bytes.end(), body.bytes().begin());
    wire::Data data = NETBINDER__WIRE__DATA__INIT;
    data.more = more;
    send_message(port_, data, std::move(body));
}

}  // namespace netbinder
