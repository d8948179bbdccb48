// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "descriptors/ends/end.h"
#include "descriptors/files/file.h"

// The messages of protocol/file.proto.
namespace netbinder::wire {

using FileOpen = Netbinder__Wire__FileOpen;
using FileRequest = Netbinder__Wire__FileRequest;
using FileAnswer = Netbinder__Wire__FileAnswer;
using FileOffset = Netbinder__Wire__FileOffset;
using FileStatus = Netbinder__Wire__FileStatus;

// The most requests for one descriptor that may be unanswered.
constexpr size_t kFileWindow = 4;
// And besides them, of those that read ahead. The next runs only while less than this is unsent.
constexpr size_t kAheadWindow = 128;
constexpr size_t kMostUnsentAhead = 2 * kMaxFileChunk;
// No more than this is ever unsent for one descriptor, unless the peer acts on what it cannot
// have read.
constexpr size_t kMaxFileUnsent = (kFileWindow + 1) * (kMaxFileChunk + 1024) + kMostUnsentAhead;

void send(Port& port, uint64_t tag, netbinder::FileRequest request);
void send(Port& port, uint64_t tag, netbinder::FileRequest::Kind kind,
          netbinder::FileAnswer answer);
void send_offset(Port& port, uint64_t offset);

// Nothing unless the message is a lawful FileOffset.
std::optional<uint64_t> offset_in(const Forward& message, Bytes body);
// Null if the message is anything else.
const FileRequest* request_in(const Forward& message);
const FileAnswer* answer_in(const Forward& message);

bool is_ahead(const FileRequest& message);

// Nothing if the operation is unknown.
Result<std::optional<netbinder::FileRequest>> parse(const FileRequest& message, Bytes body);
// The answer to a request of this kind and size.
Result<netbinder::FileAnswer> parse(const FileAnswer& message, netbinder::Buffer body,
                                    netbinder::FileRequest::Kind kind, uint32_t size);

}  // namespace netbinder::wire
