// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "descriptors/files/file.h"
#include "io/workers.h"

namespace netbinder {

// A file of this machine. All I/O is positioned, and runs on the workers.
class LocalFile final : public File {
public:
    LocalFile(Workers& workers, std::shared_ptr<Workers::Held> held)
        : workers_(workers), held_(std::move(held)) {}
    ~LocalFile() override { workers_.cancel(*held_); }

    void submit(FileRequest request, Done done) override;

private:
    Workers& workers_;
    std::shared_ptr<Workers::Held> held_;
};

}  // namespace netbinder
