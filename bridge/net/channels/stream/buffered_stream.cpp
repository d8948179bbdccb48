// SPDX-License-Identifier: Apache-2.0
#include "net/channels/stream/buffered_stream.h"

namespace netbinder {

BufferedStream::BufferedStream(Loop& loop, std::string remote)
    : remote_(std::move(remote)), step_(loop, [this] { step(); }) {}

void BufferedStream::start(Handler& handler, std::shared_ptr<void> /*buffers*/) {
    handler_ = &handler;
    wake();
}

void BufferedStream::receive(MutableBytes buffer) {
    buffer_ = buffer;
    wake();
}

void BufferedStream::send(Bytes data) {
    output = data;
    sending_ = true;
    wake();
}

void BufferedStream::fail(const Error& cause) {
    if (!failure_) {
        failure_ = cause;
        wake();
    }
}

// One callback at most, and as the last thing.
void BufferedStream::step() {
    if (!handler_) {
        return;
    }
    if (!failed()) {
        advance();
    }
    if (sending_ && output.empty() && has_flushed()) {
        sending_ = false;
        wake();
        handler_->on_sent();
    } else if (!buffer_.empty() && !input.empty()) {
        const MutableBytes buffer = std::exchange(buffer_, {});
        const size_t size = input.copy(reinterpret_cast<char*>(buffer.data()), buffer.size());
        input.erase(0, size);
        wake();
        handler_->on_received(size);
    } else if (failed() && input.empty()) {
        std::exchange(handler_, nullptr)->on_failed(Error(*failure_));
    }
}

}  // namespace netbinder
