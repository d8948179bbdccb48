// SPDX-License-Identifier: Apache-2.0
#include "descriptors/files/file_wire.h"

#include "base/errors.h"

namespace netbinder::wire {
namespace {

using Kind = netbinder::FileRequest::Kind;
using Operation = Netbinder__Wire__FileRequest__Operation;

constexpr std::array<std::pair<Kind, Operation>, 7> kOperations{{
    {Kind::kStat, NETBINDER__WIRE__FILE_REQUEST__OPERATION__STAT},
    {Kind::kRead, NETBINDER__WIRE__FILE_REQUEST__OPERATION__READ},
    {Kind::kWrite, NETBINDER__WIRE__FILE_REQUEST__OPERATION__WRITE},
    {Kind::kAppend, NETBINDER__WIRE__FILE_REQUEST__OPERATION__APPEND},
    {Kind::kSync, NETBINDER__WIRE__FILE_REQUEST__OPERATION__SYNC},
    {Kind::kSyncData, NETBINDER__WIRE__FILE_REQUEST__OPERATION__SYNC_DATA},
    {Kind::kTruncate, NETBINDER__WIRE__FILE_REQUEST__OPERATION__TRUNCATE},
}};

FileStatus to_status(const FileAttributes& attributes) {
    FileStatus status = NETBINDER__WIRE__FILE_STATUS__INIT;
    status.size = attributes.size;
    status.blocks = attributes.blocks;
    status.permissions = attributes.permissions;
    status.links = attributes.links;
    status.access_time = attributes.accessed.seconds;
    status.access_time_ns = attributes.accessed.nanoseconds;
    status.modify_time = attributes.modified.seconds;
    status.modify_time_ns = attributes.modified.nanoseconds;
    status.change_time = attributes.changed.seconds;
    status.change_time_ns = attributes.changed.nanoseconds;
    return status;
}

Result<FileAttributes> parse_status(const FileStatus* status) {
    if (!status || status->size > INT64_MAX ||
        std::max({status->access_time_ns, status->modify_time_ns, status->change_time_ns}) >=
            1'000'000'000) {
        return error("malformed FileAnswer: its status is missing or out of range");
    }
    return FileAttributes{.size = status->size,
                          .blocks = status->blocks,
                          .permissions = status->permissions,
                          .links = status->links,
                          .accessed = {status->access_time, status->access_time_ns},
                          .modified = {status->modify_time, status->modify_time_ns},
                          .changed = {status->change_time, status->change_time_ns}};
}

// FUSE takes ENOSYS to mean that no file of any peer has the operation, and makes fsync() succeed
// from then on. After EINTR, a program would try again for ever.
int safe_errno(uint32_t code) {
    return code > EHWPOISON || code == ENOSYS || code == EINTR ? EIO : static_cast<int>(code);
}

}  // namespace

void send(Port& port, uint64_t tag, netbinder::FileRequest request) {
    FileRequest header = NETBINDER__WIRE__FILE_REQUEST__INIT;
    header.tag = tag;
    header.operation =
        std::ranges::find(kOperations, request.kind, &std::pair<Kind, Operation>::first)->second;
    header.offset = request.offset;
    header.size = request.size;
    header.ahead = request.is_ahead;
    FileMessage message = NETBINDER__WIRE__FILE_MESSAGE__INIT;
    message.kind_case = NETBINDER__WIRE__FILE_MESSAGE__KIND_REQUEST;
    message.request = &header;
    send_message(port, message, std::move(request.data));
}

void send(Port& port, uint64_t tag, Kind kind, netbinder::FileAnswer answer) {
    FileStatus status = to_status(answer.attributes);
    FileAnswer header = NETBINDER__WIRE__FILE_ANSWER__INIT;
    header.tag = tag;
    header.error = answer.error;
    header.size = answer.size;
    header.status = kind == Kind::kStat && answer.error == 0 ? &status : nullptr;
    FileMessage message = NETBINDER__WIRE__FILE_MESSAGE__INIT;
    message.kind_case = NETBINDER__WIRE__FILE_MESSAGE__KIND_ANSWER;
    message.answer = &header;
    if (answer.owner || answer.data.size() > answer.size) {
        answer.data = file_buffer(answer.data.bytes().first(answer.size));
    }
    send_message(port, message, std::move(answer.data));
}

void send_offset(Port& port, uint64_t offset) {
    FileOffset header = NETBINDER__WIRE__FILE_OFFSET__INIT;
    header.offset = offset;
    FileMessage message = NETBINDER__WIRE__FILE_MESSAGE__INIT;
    message.kind_case = NETBINDER__WIRE__FILE_MESSAGE__KIND_OFFSET;
    message.offset = &header;
    send_message(port, message);
}

std::optional<uint64_t> offset_in(const Forward& message, Bytes body) {
    if (message.kind_case != NETBINDER__WIRE__FORWARD__KIND_FILE || !body.empty() ||
        message.file->kind_case != NETBINDER__WIRE__FILE_MESSAGE__KIND_OFFSET ||
        message.file->offset->offset > INT64_MAX) {
        return std::nullopt;
    }
    return message.file->offset->offset;
}

const FileRequest* request_in(const Forward& message) {
    return message.kind_case == NETBINDER__WIRE__FORWARD__KIND_FILE &&
                   message.file->kind_case == NETBINDER__WIRE__FILE_MESSAGE__KIND_REQUEST
               ? message.file->request
               : nullptr;
}

const FileAnswer* answer_in(const Forward& message) {
    return message.kind_case == NETBINDER__WIRE__FORWARD__KIND_FILE &&
                   message.file->kind_case == NETBINDER__WIRE__FILE_MESSAGE__KIND_ANSWER
               ? message.file->answer
               : nullptr;
}

bool is_ahead(const FileRequest& message) {
    return message.ahead && std::bit_cast<uint32_t>(message.operation) ==
                                NETBINDER__WIRE__FILE_REQUEST__OPERATION__READ;
}

// The body is copied, because it has to be aligned and may go to another thread.
Result<std::optional<netbinder::FileRequest>> parse(const FileRequest& message, Bytes body) {
    if (message.size > kMaxFileChunk) {
        return error("malformed FileRequest: {} bytes are more than {}", message.size,
                     kMaxFileChunk);
    }
    // A peer may have put any number in the enum.
    const auto number = std::bit_cast<uint32_t>(message.operation);
    const auto* const known = std::ranges::find_if(
        kOperations, [&](const auto& each) { return number == uint32_t{each.second}; });
    if (known == kOperations.end()) {
        return std::nullopt;
    }
    netbinder::FileRequest request{known->first, message.offset, message.size};
    if (body.size() != (request.has_data() ? request.size : 0)) {
        return error("malformed FileRequest: a body of {} bytes does not suit it", body.size());
    }
    request.data = file_buffer(body);
    request.is_ahead = is_ahead(message);
    return std::optional(std::move(request));
}

Result<netbinder::FileAnswer> parse(const FileAnswer& message, netbinder::Buffer body, Kind kind,
                                    uint32_t size) {
    const bool has_data = kind == Kind::kRead && message.error == 0;
    if (message.size > size || body.size() != (has_data ? message.size : 0)) {
        return error("malformed FileAnswer: it claims {} of {} bytes, with a body of {}",
                     message.size, size, body.size());
    }
    if (message.error != 0) {
        return netbinder::FileAnswer{safe_errno(message.error)};
    }
    netbinder::FileAnswer answer{0, message.size, netbinder::Buffer::borrow(body.bytes())};
    if (body.size() > 0) {
        answer.owner = std::make_shared<netbinder::Buffer>(std::move(body));
    }
    if (kind == Kind::kStat) {
        const auto attributes = parse_status(message.status);
        if (!attributes) {
            return attributes.error();
        }
        answer.attributes = *attributes;
    }
    return answer;
}

}  // namespace netbinder::wire
