// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <list>
#include <map>

#include "descriptors/ends/end.h"
#include "descriptors/files/file.h"
#include "descriptors/files/shared_offset.h"

namespace netbinder {

// A file that a peer has sent. Destroying it closes the port.
class RemoteFile final : public File {
public:
    RemoteFile(Port& port, const FileMode& mode);
    ~RemoteFile() override;

    void submit(FileRequest request, Done done) override;

    // An error ends the link.
    Result<void> on_message(const wire::Forward& message, Bytes body);

    void share_offset(std::unique_ptr<SharedOffset> offset) { offset_ = std::move(offset); }
    void catch_up();

    // The port is gone. All requests fail with EIO, though not from inside this call.
    void detach();

private:
    struct Waiting {
        FileRequest request;
        Done done;
    };

    struct Sent {
        FileRequest::Kind kind;
        uint32_t size;
        Done done;
    };

    void send_waiting();
    void fail_all();

    Port* port_;
    FileMode mode_;
    std::unique_ptr<SharedOffset> offset_;
    std::list<Waiting> waiting_;
    std::map<uint64_t, Sent> sent_;  // by tag
    uint64_t last_tag_ = 0;
    Task failure_;
};

}  // namespace netbinder
