// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <list>
#include <map>

#include "descriptors/ends/end.h"
#include "descriptors/files/file.h"
#include "descriptors/files/prefetcher.h"
#include "descriptors/files/shared_offset.h"
#include "io/timer.h"

namespace netbinder {

// A file that a peer has sent. Destroying it closes the port.
class RemoteFile final : public File, private Prefetcher::Host {
public:
    RemoteFile(Port& port, const FileMode& mode);
    ~RemoteFile() override;

    void submit(FileRequest request, Done done) override;

    // An error ends the link.
    Result<void> on_message(const wire::Forward& message, Buffer body);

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
        bool is_ahead;
        Done done;
    };

    bool fetch(uint64_t offset, Done done) override;
    void read_exactly(uint64_t offset, uint32_t size, Done done) override;
    size_t take_room(size_t bytes) override { return port_->take_room(bytes); }
    void return_room(size_t bytes) override;
    Prefetcher::Clock::time_point now() const override { return Prefetcher::Clock::now(); }

    void enqueue(FileRequest request, Done done);
    void send(FileRequest request, Done done);
    void send_waiting();
    void fail_all();

    Port* port_;
    FileMode mode_;
    std::unique_ptr<SharedOffset> offset_;
    std::list<Waiting> waiting_;
    std::map<uint64_t, Sent> sent_;  // by tag
    size_t sent_ahead_ = 0;          // among those
    uint64_t last_tag_ = 0;
    Prefetcher prefetcher_;
    uint64_t news_ = 0;  // what Port::news() is if the prefetcher may go on
    Timer expiry_;       // frees its blocks
    Task failure_;
};

}  // namespace netbinder
