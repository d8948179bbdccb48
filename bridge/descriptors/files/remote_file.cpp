// SPDX-License-Identifier: Apache-2.0
#include "descriptors/files/remote_file.h"

#include "base/errors.h"
#include "descriptors/files/file_wire.h"

namespace netbinder {

RemoteFile::RemoteFile(Port& port, const FileMode& mode)
    : port_(&port), mode_(mode), failure_(port.loop(), [this] { fail_all(); }) {}

RemoteFile::~RemoteFile() {
    if (port_) {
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
    waiting_.push_back({std::move(request), std::move(done)});
    send_waiting();
}

void RemoteFile::send_waiting() {
    while (!waiting_.empty() && sent_.size() < wire::kFileWindow) {
        auto& [request, done] = waiting_.front();
        sent_.emplace(++last_tag_, Sent{request.kind, request.size, std::move(done)});
        wire::send(*port_, last_tag_, std::move(request));
        waiting_.pop_front();
    }
}

Result<void> RemoteFile::on_message(const wire::Forward& message, Bytes body) {
    if (const auto moved = wire::offset_in(message, body); moved && offset_) {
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
    auto answer = wire::parse(*header, body, found->second.kind, found->second.size);
    if (!answer) {
        return answer.error();
    }
    const Done done = std::move(found->second.done);
    sent_.erase(found);
    send_waiting();
    done(std::move(*answer));
    return {};
}

void RemoteFile::detach() {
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
