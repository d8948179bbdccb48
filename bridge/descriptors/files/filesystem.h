// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <sys/stat.h>

#include "descriptors/files/file.h"
#include "descriptors/files/fuse_thread.h"
#include "io/poller.h"

namespace netbinder {

// Turns Files into descriptors. There is one for the whole bridge.
class Filesystem {
public:
    struct Entry {
        std::shared_ptr<File> file;
        FileMode mode;
    };

    // Mounts at once, while the bridge has the right to. If that fails, so does each open().
    explicit Filesystem(Loop& loop);

    const Result<void>& state() const { return state_; }

    // Holds `file` until the last descriptor and mapping of it are gone.
    Result<UniqueFd> open(std::shared_ptr<File> file, const FileMode& mode);

    // What is behind a descriptor from open(), or null if it is any other.
    const Entry* find(uint64_t device, uint64_t inode) const;

private:
    Result<void> mount();
    Result<void> start_thread();
    void dispatch(const FuseRequest& request);
    void forget(const FuseRequest& request);
    void stat(File& file, const fuse_in_header& header, bool drop_cache);
    void truncate(const Entry& entry, const FuseRequest& request);
    void read(File& file, const FuseRequest& request);
    void write(const Entry& entry, const FuseRequest& request);
    void sync(File& file, const FuseRequest& request);

    // Submits `request`. If it fails, so does `unique`; otherwise `done` has to reply.
    void submit(File& file, uint64_t unique, FileRequest request, File::Done done);

    Loop& loop_;
    std::optional<FuseMount> mount_;
    dev_t device_number_ = 0;
    Result<void> state_;
    std::unique_ptr<FuseThread> thread_;
    std::optional<Poller> poller_;
    std::unordered_map<uint64_t, Entry> entries_;  // by FuseNode::id
    uint64_t serial_ = 0;
    uint32_t cache_stamp_ = 0;
};

}  // namespace netbinder
