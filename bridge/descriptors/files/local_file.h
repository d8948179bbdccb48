// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <sys/stat.h>

#include <list>

#include "base/fd.h"
#include "descriptors/files/file.h"
#include "io/loop.h"

namespace netbinder {

// A file of this machine. All I/O is positioned, and runs on io_uring's workers.
class LocalFile final : public File {
public:
    LocalFile(Loop& loop, std::shared_ptr<UniqueFd> fd) : loop_(loop), fd_(std::move(fd)) {}

    void submit(FileRequest request, Done done) override;

private:
    // What the kernel uses. A worker may look the descriptor up late, so its number must not be
    // reused before the request has ended.
    struct Transfer {
        std::shared_ptr<UniqueFd> fd;
        FileRequest request;
        struct statx status {};
    };

    static void prepare(io_uring_sqe* sqe, Transfer& transfer);
    static FileAnswer conclude(Transfer& transfer, int result);

    Loop& loop_;
    std::shared_ptr<UniqueFd> fd_;
    std::list<std::optional<Operation>> operations_;
};

}  // namespace netbinder
