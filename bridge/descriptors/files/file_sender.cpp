// SPDX-License-Identifier: Apache-2.0
#include "descriptors/files/file_sender.h"

#include "base/errors.h"
#include "descriptors/files/file_wire.h"

namespace netbinder {

FileSender::FileSender(Port& port, std::shared_ptr<File> file, const FileMode& mode, UniqueFd pin,
                       std::unique_ptr<SharedOffset> offset)
    : port_(port),
      file_(std::move(file)),
      mode_(mode),
      pin_(std::move(pin)),
      offset_(std::move(offset)) {}

void FileSender::describe(wire::Open& open, Arena& arena) {
    open.kind_case = NETBINDER__WIRE__OPEN__KIND_FILE;
    open.file = arena.make<wire::FileOpen>(NETBINDER__WIRE__FILE_OPEN__INIT);
    open.file->offset = mode_.offset;
    open.file->size = mode_.size;
    open.file->append = mode_.append;
    open.file->unsized = mode_.unsized;
    open.file->shares_offset = offset_ != nullptr;
}

Result<void> FileSender::on_message(const wire::Forward& message, Buffer body) {
    if (const auto moved = wire::offset_in(message, body.bytes()); moved && offset_) {
        offset_->on_moved(*moved);
        return {};
    }
    const wire::FileRequest* const header = wire::request_in(message);
    if (!header) {
        return error("malformed Forward: a file's opener takes only a FileRequest");
    }
    const bool is_ahead = wire::is_ahead(*header);
    const size_t most = is_ahead ? wire::kAheadWindow : wire::kFileWindow;
    if ((is_ahead ? ahead_.size() + running_->ahead : running_->others) >= most ||
        port_.unsent() > wire::kMaxFileUnsent + (offset_ ? offset_->unsent() : 0)) {
        return error("malformed FileRequest: more than {} are unanswered", most);
    }
    auto parsed = wire::parse(*header, body.bytes());
    if (!parsed) {
        return parsed.error();
    }
    std::optional<FileRequest>& request = *parsed;
    if (!request) {
        wire::send(port_, header->tag, {}, {EOPNOTSUPP});
        return {};
    }
    const FileRequest::Kind kind = request->kind;
    if (const int code = check_request(*request, mode_); code != 0) {
        wire::send(port_, header->tag, kind, {code});
        return {};
    }
    if (kind == FileRequest::Kind::kWrite && mode_.append) {
        request->kind = FileRequest::Kind::kAppend;
    }
    if (is_ahead) {
        ahead_.emplace_back(header->tag, std::move(*request));
        read_ahead();
    } else {
        run(header->tag, std::move(*request));
    }
    return {};
}

void FileSender::run(uint64_t tag, FileRequest request) {
    const auto count = request.is_ahead ? &Running::ahead : &Running::others;
    const FileRequest::Kind kind = request.kind;
    ++(*running_.*count);
    file_->submit(std::move(request),
                  [this, weak = std::weak_ptr(running_), count, tag, kind](FileAnswer answer) {
                      if (const auto running = weak.lock()) {
                          --(*running.*count);
                          wire::send(port_, tag, kind, std::move(answer));
                          read_ahead();
                      }
                  });
}

void FileSender::read_ahead() {
    if (!ahead_.empty() && running_->ahead == 0 && port_.unsent() < wire::kMostUnsentAhead) {
        auto [tag, request] = std::move(ahead_.front());
        ahead_.pop_front();
        run(tag, std::move(request));
    }
}

}  // namespace netbinder
