// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "descriptors/ends/end.h"
#include "descriptors/files/file.h"

namespace netbinder {

// Carries out a peer's requests, as far as `mode` allows them.
class FileSender final : public SenderEnd {
public:
    // `pin` is only kept open.
    FileSender(Port& port, std::shared_ptr<File> file, const FileMode& mode, UniqueFd pin = {});

    void describe(wire::Open& open, Arena& arena) override;
    Result<void> on_message(const wire::Forward& message, Buffer body) override;

private:
    Port& port_;
    std::shared_ptr<File> file_;
    FileMode mode_;
    UniqueFd pin_;
    // Requests that the file has. They refer to it weakly, since the file may outlive this end.
    std::shared_ptr<size_t> running_ = std::make_shared<size_t>(0);
};

}  // namespace netbinder
