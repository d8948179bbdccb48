// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "descriptors/ends/end.h"

// A region's bytes, which cross once as Data while its first parcel waits.
namespace netbinder {

class ContentsSender {
public:
    ContentsSender(Port& port, uint64_t size) : port_(port), size_(size) {}

    // Sends as much as the port wants. Gives 0, or the errno of a read, which may be tried again.
    int pump(int fd);
    bool done() const { return sent_ == size_; }

private:
    Port& port_;
    const uint64_t size_;
    uint64_t sent_ = 0;
};

class ContentsReceiver {
public:
    explicit ContentsReceiver(uint64_t size) : size_(size) {}

    // Gives the offset at which `body` belongs. An error ends the link.
    Result<uint64_t> place(const wire::Forward& message, Bytes body);
    bool done() const { return filled_ == size_; }

private:
    const uint64_t size_;
    uint64_t filled_ = 0;
};

// Whether the bridge's cgroup can spare the pages for that many bytes.
bool has_room_for(size_t size);
inline Error no_room() {
    return {"the bridge's cgroup has no room for its shared memory (memory.max)"};
}
inline Error no_contents() {
    return {"the contents of its shared memory did not arrive"};
}

}  // namespace netbinder
