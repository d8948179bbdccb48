// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <functional>
#include <memory>

#include "base/buffer.h"

namespace netbinder {

// The most that one request reads or writes.
constexpr uint32_t kMaxFileChunk = 128 * 1024;

// What a descriptor was opened for, and where it stood when it was sent.
struct FileMode {
    bool readable = false;
    bool writable = false;
    bool append = false;
    // Its size says nothing of its contents, as in procfs.
    bool unsized = false;
    uint64_t offset = 0;
    uint64_t size = 0;
};

struct FileAttributes {
    struct Time {
        int64_t seconds = 0;
        uint32_t nanoseconds = 0;
    };

    uint64_t size = 0;
    uint64_t blocks = 0;
    uint32_t permissions = 0;
    uint32_t links = 0;
    Time accessed;
    Time modified;
    Time changed;
};

struct FileRequest {
    enum class Kind { kStat, kRead, kWrite, kAppend, kSync, kSyncData, kTruncate };

    bool has_data() const { return kind == Kind::kWrite || kind == Kind::kAppend; }

    Kind kind = Kind::kStat;
    uint64_t offset = 0;  // for kTruncate, the new size
    uint32_t size = 0;
    Buffer data{};
    bool is_ahead = false;  // a read that no program has asked for, and that must take nothing away
};

struct FileAnswer {
    int error = 0;
    uint32_t size = 0;  // read or written; `data` may be longer
    Buffer data{};
    FileAttributes attributes{};
    std::shared_ptr<void> owner{};  // if `data` is borrowed; only the loop may let go of it
};

// An open regular file, on this machine or on a peer.
class File {
public:
    using Done = std::function<void(FileAnswer)>;

    virtual ~File() = default;

    // `done` may be called at once. It is never called after the file has been destroyed.
    virtual void submit(FileRequest request, Done done) = 0;
};

// The errno that the request must fail with, or 0.
int check_request(const FileRequest& request, const FileMode& mode);

// Aligned as O_DIRECT needs it.
Buffer file_buffer(size_t size);
Buffer file_buffer(Bytes contents);

}  // namespace netbinder
