// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "descriptors/ends/end.h"
#include "descriptors/files/file.h"
#include "descriptors/files/shared_offset.h"

namespace netbinder {

// Carries out a peer's requests, as far as `mode` allows them.
class FileSender final : public SenderEnd {
public:
    // `pin` is kept open. `offset` is null unless that is shared.
    FileSender(Port& port, std::shared_ptr<File> file, const FileMode& mode, UniqueFd pin = {},
               std::unique_ptr<SharedOffset> offset = nullptr);

    void describe(wire::Open& open, Arena& arena) override;
    Result<void> on_message(const wire::Forward& message, Buffer body) override;
    void catch_up() override { offset_->catch_up(); }

private:
    Port& port_;
    std::shared_ptr<File> file_;
    FileMode mode_;
    UniqueFd pin_;
    std::unique_ptr<SharedOffset> offset_;
    // Requests that the file has. They refer to it weakly, since the file may outlive this end.
    std::shared_ptr<size_t> running_ = std::make_shared<size_t>(0);
};

}  // namespace netbinder
