// SPDX-License-Identifier: Apache-2.0
#include "descriptors/files/file.h"

#include <algorithm>
#include <cerrno>

namespace netbinder {
namespace {

class BlockMemory final : public Memory {
    static constexpr std::align_val_t kAlignment{4096};

    void* do_allocate(size_t size, size_t) override { return operator new(size, kAlignment); }
    void do_deallocate(void* block, size_t, size_t) override { operator delete(block, kAlignment); }
    bool do_is_equal(const Memory& other) const noexcept override { return this == &other; }
};

}  // namespace

int check_request(const FileRequest& request, const FileMode& mode) {
    // To pwritev2(), an offset of -1 means the descriptor's own, which it would move.
    if (!fits(request.offset, request.size, INT64_MAX)) {
        return EINVAL;
    }
    if (request.kind == FileRequest::Kind::kRead) {
        return mode.readable ? 0 : EBADF;
    }
    if (request.has_data() || request.kind == FileRequest::Kind::kTruncate) {
        return mode.writable ? 0 : EBADF;
    }
    return 0;
}

Buffer file_buffer(size_t size) {
    static BlockMemory memory;
    return {memory, size};
}

Buffer file_buffer(Bytes contents) {
    Buffer buffer = file_buffer(contents.size());
    copy_bytes(contents, buffer.bytes().data());
    return buffer;
}

}  // namespace netbinder
