// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "descriptors/ends/end.h"
#include "descriptors/ends/memory_module.h"

namespace netbinder {

// Keeps the offsets of a file and of its stand-in equal, as of each call and reply. Either end
// tells the other when its own has moved.
class SharedOffset {
public:
    // For the file in a wrapper, which must outlive the result. Null if that cannot be done.
    static std::unique_ptr<SharedOffset> of_wrapped(Port& port, int wrapper, uint64_t offset);
    static Result<std::unique_ptr<SharedOffset>> of_stand_in(Port& port, MemoryModule& module,
                                                             int fd, uint64_t offset);

    SharedOffset(const SharedOffset&) = delete;
    virtual ~SharedOffset() = default;

    void catch_up();
    void on_moved(uint64_t offset) { seek(known_ = offset); }

    // At least as much as its own messages add to Port::unsent().
    size_t unsent() const { return unsent_; }

protected:
    SharedOffset(Port& port, uint64_t offset);

    virtual std::optional<uint64_t> tell() const = 0;
    virtual void seek(uint64_t offset) = 0;

private:
    Port& port_;
    uint64_t known_;  // to both ends
    size_t unsent_ = 0;
};

}  // namespace netbinder
