// SPDX-License-Identifier: Apache-2.0
#include "descriptors/memory/contents.h"

#include "base/errors.h"
#include "descriptors/memory/headroom.h"

namespace netbinder {

// What a region has lost by shrinking reads as zeroes, as does ashmem that was never mapped, which
// gives EBADF.
int ContentsSender::pump(int fd) {
    while (!done() && port_.wants_input()) {
        Buffer piece(port_.memory(), std::min<uint64_t>(kPagedDataSize, size_ - sent_));
        const MutableBytes bytes = piece.bytes();
        const ssize_t size = pread(fd, bytes.data(), bytes.size(), static_cast<off_t>(sent_));
        if (size < 0 && errno != EBADF) {
            return errno;
        }
        std::fill(bytes.begin() + std::max<ssize_t>(size, 0), bytes.end(), 0);
        sent_ += bytes.size();

        wire::Data data = NETBINDER__WIRE__DATA__INIT;
        if (bytes[0] == 0 && std::memcmp(bytes.data(), bytes.data() + 1, bytes.size() - 1) == 0) {
            data.zeroes = bytes.size();
            piece = {};
        }
        send_message(port_, data, std::move(piece));
    }
    return 0;
}

Result<uint64_t> ContentsReceiver::place(const wire::Forward& message, Bytes body) {
    if (message.kind_case != NETBINDER__WIRE__FORWARD__KIND_DATA || message.data->more ||
        (message.data->zeroes == 0) == body.empty() || body.size() > kMaxDataSize) {
        return error("malformed Forward: a region takes only Data with a body or with zeroes");
    }
    const uint64_t size = body.size() + message.data->zeroes;
    if (!fits(filled_, size, size_)) {
        return error("malformed Data: it goes past the end of a region of {} bytes", size_);
    }
    return std::exchange(filled_, filled_ + size);
}

// One for all links, as the cgroup is. The bytes may touch a page at each end.
bool has_room_for(size_t size) {
    static Headroom headroom;
    return headroom.take(size + 2 * size_t(getpagesize()));
}

}  // namespace netbinder
