// SPDX-License-Identifier: Apache-2.0
#include "descriptors/files/remote_file.h"

#include "base/errors.h"
#include "descriptors/files/file_wire.h"

namespace netbinder {
namespace {

constexpr std::chrono::seconds kUnreadLife{5};

}  // namespace

RemoteFile::RemoteFile(Port& port, const FileMode& mode)
    : port_(&port),
      mode_(mode),
      prefetcher_(*this, mode.unsized ? 0 : mode.size),
      expiry_(port.loop(), [this] { prefetcher_.drop(); }),
      failure_(port.loop(), [this] { fail_all(); }) {}

RemoteFile::~RemoteFile() {
    if (port_) {
        prefetcher_.drop();
        catch_up();
        port_->close();
    }
}

void RemoteFile::catch_up() {
    if (offset_) {
        offset_->catch_up();
    }
}

void RemoteFile::submit(FileRequest request, Done done) {
    if (const int code = port_ ? check_request(request, mode_) : EIO; code != 0) {
        return done({code});
    }
    if (request.is_ahead) {
        return done({EOPNOTSUPP});
    }
    const uint64_t news = port_->news();
    if (std::exchange(news_, news) != news || request.kind != FileRequest::Kind::kRead) {
        prefetcher_.drop();
    }
    if (request.kind != FileRequest::Kind::kRead) {
        return enqueue(std::move(request), std::move(done));
    }
    prefetcher_.read(request.offset, request.size, std::move(done));
    if (prefetcher_.has_room()) {
        expiry_.start(kUnreadLife + prefetcher_.life());
    }
}

bool RemoteFile::fetch(uint64_t offset, Done done) {
    FileRequest request{FileRequest::Kind::kRead, offset, kMaxFileChunk, {}, true};
    if (sent_ahead_ == wire::kAheadWindow || check_request(request, mode_) != 0) {
        return false;
    }
    ++sent_ahead_;
    send(std::move(request), std::move(done));
    return true;
}

void RemoteFile::read_exactly(uint64_t offset, uint32_t size, Done done) {
    if (!port_) {
        return done({EIO});
    }
    enqueue({FileRequest::Kind::kRead, offset, size}, std::move(done));
}

void RemoteFile::return_room(size_t bytes) {
    if (port_) {
        port_->return_room(bytes);
    }
}

void RemoteFile::enqueue(FileRequest request, Done done) {
    waiting_.push_back({std::move(request), std::move(done)});
    send_waiting();
}

void RemoteFile::send(FileRequest request, Done done) {
    sent_.emplace(++last_tag_, Sent{request.kind, request.size, request.is_ahead, std::move(done)});
    wire::send(*port_, last_tag_, std::move(request));
}

void RemoteFile::send_waiting() {
    while (!waiting_.empty() && sent_.size() - sent_ahead_ < wire::kFileWindow) {
        send(std::move(waiting_.front().request), std::move(waiting_.front().done));
        waiting_.pop_front();
    }
}

Result<void> RemoteFile::on_message(const wire::Forward& message, Buffer body) {
    if (const auto moved = wire::offset_in(message, body.bytes()); moved && offset_) {
        offset_->on_moved(*moved);
        return {};
    }
    const wire::FileAnswer* const header = wire::answer_in(message);
    if (!header) {
        return error("malformed Forward: a file's receiver takes only a FileAnswer");
    }
    const auto found = sent_.find(header->tag);
    if (found == sent_.end() ||
        port_->unsent() > wire::kMaxFileUnsent + (offset_ ? offset_->unsent() : 0)) {
        return error("malformed FileAnswer: request {} was not sent, or has been answered",
                     header->tag);
    }
    auto answer = wire::parse(*header, std::move(body), found->second.kind, found->second.size);
    if (!answer) {
        return answer.error();
    }
    // This file's own bytes are no news, unless they are newer than blocks that it holds.
    news_ += found->second.is_ahead ||
             (found->second.kind == FileRequest::Kind::kRead && !prefetcher_.holds_any());
    sent_ahead_ -= found->second.is_ahead;
    const Done done = std::move(found->second.done);
    sent_.erase(found);
    send_waiting();
    done(std::move(*answer));
    return {};
}

void RemoteFile::detach() {
    prefetcher_.drop();
    port_ = nullptr;
    offset_.reset();
    failure_.schedule();
}

void RemoteFile::fail_all() {
    for (const auto& [tag, sent] : std::exchange(sent_, {})) {
        sent.done({EIO});
    }
    for (const Waiting& waiting : std::exchange(waiting_, {})) {
        waiting.done({EIO});
    }
}

}  // namespace netbinder
