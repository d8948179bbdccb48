// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <list>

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
    void on_sent() override { read_ahead(); }

private:
    // Requests that the file has. They refer to this weakly, since the file may outlive this end.
    struct Running {
        size_t others = 0;
        size_t ahead = 0;
    };

    void run(uint64_t tag, FileRequest request);
    void read_ahead();

    Port& port_;
    std::shared_ptr<File> file_;
    FileMode mode_;
    UniqueFd pin_;
    std::unique_ptr<SharedOffset> offset_;
    std::shared_ptr<Running> running_ = std::make_shared<Running>();
    std::list<std::pair<uint64_t, FileRequest>> ahead_;  // by tag, and not yet running
};

}  // namespace netbinder
