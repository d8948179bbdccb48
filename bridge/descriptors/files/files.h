// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "descriptors/ends/classify.h"
#include "descriptors/ends/end.h"
#include "descriptors/ends/memory_module.h"
#include "descriptors/files/closer.h"
#include "io/workers.h"

namespace netbinder {

class Filesystem;

// Forwards regular files. The daemon has one, which outlives its links.
class Files {
public:
    // Uses CAP_SYS_ADMIN, which is not needed afterwards. Without it or without FUSE, files can be
    // sent but not received.
    explicit Files(Loop& loop);
    ~Files();

    const Result<void>& can_receive() const;

    // An error from either fails the parcel, not the link. The first takes `fd` if it succeeds.
    Result<std::unique_ptr<SenderEnd>> make_sender(Port& port, UniqueFd& fd, const FdInfo& info,
                                                   uint32_t uid, bool peer_shares_offsets);
    Result<std::unique_ptr<ReceiverEnd>> make_receiver(Port& port, const wire::Open& open,
                                                       MemoryModule* module);

    // As for Port.
    uint64_t news() const { return news_; }
    void add_news() { ++news_; }

private:
    uint64_t news_ = 0;
    Closer closer_;
    Workers& workers_;
    std::unique_ptr<Filesystem> filesystem_;
};

}  // namespace netbinder
