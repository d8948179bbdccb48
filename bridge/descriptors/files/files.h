// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "descriptors/ends/end.h"

namespace netbinder {

class Closer;
class Filesystem;

// Forwards regular files. The daemon has one, which outlives its links.
class Files {
public:
    // Uses CAP_SYS_ADMIN, which is not needed afterwards. Without it or without FUSE, files can be
    // sent but not received.
    explicit Files(Loop& loop);
    ~Files();

    bool can_receive() const;

    // An error from either fails the parcel, not the link.
    Result<std::unique_ptr<SenderEnd>> make_sender(Port& port, UniqueFd fd);
    Result<std::unique_ptr<ReceiverEnd>> make_receiver(Port& port, const wire::Open& open);

private:
    std::shared_ptr<Closer> closer_;
    std::unique_ptr<Filesystem> filesystem_;
};

}  // namespace netbinder
