// SPDX-License-Identifier: Apache-2.0
#include "net/channels/http/frames.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/random.h"

namespace netbinder {
namespace {

constexpr std::string_view kNoMemory = "there is no memory for a WebSocket";

WebSocketFrames& frames_of(void* user) {
    return *static_cast<WebSocketFrames*>(user);
}

Error closed_with(unsigned status) {
    return {fmt::format("the WebSocket was closed with status {}", status)};
}

}  // namespace

wslay_event_callbacks WebSocketFrames::callbacks() {
    wslay_event_callbacks all{};
    all.recv_callback = [](auto* context, uint8_t* to, size_t room, int, void* user) -> ssize_t {
        Bytes& unread = frames_of(user).unread_;
        if (unread.empty()) {
            wslay_event_set_error(context, WSLAY_ERR_WOULDBLOCK);
            return -1;
        }
        const size_t size = std::min(room, unread.size());
        std::copy_n(unread.begin(), size, to);
        unread = unread.subspan(size);
        return size;
    };
    all.send_callback = [](auto*, const uint8_t* data, size_t size, int, void* user) -> ssize_t {
        frames_of(user).wire_->append(to_text({data, size}));
        return size;
    };
    all.genmask_callback = [](auto*, uint8_t* mask, size_t size, void*) {
        fill_random({mask, size});
        return 0;
    };
    all.on_frame_recv_start_callback = [](auto*, const auto* frame, void* user) {
        WebSocketFrames& self = frames_of(user);
        self.has_had_text_ |= frame->opcode == WSLAY_TEXT_FRAME;
        self.in_close_frame_ = frame->opcode == WSLAY_CONNECTION_CLOSE;
        self.in_data_frame_ = !wslay_is_ctrl_frame(frame->opcode) && !self.has_had_text_;
    };
    all.on_frame_recv_chunk_callback = [](auto*, const auto* chunk, void* user) {
        WebSocketFrames& self = frames_of(user);
        const std::string_view text = to_text({chunk->data, chunk->data_length});
        if (self.in_data_frame_) {
            self.plain_->append(text);
        } else if (self.in_close_frame_) {
            self.closing_.append(text);
        }
    };
    return all;
}

WebSocketFrames::WebSocketFrames(bool is_client) {
    const wslay_event_callbacks all = callbacks();
    const auto init = is_client ? wslay_event_context_client_init : wslay_event_context_server_init;
    if (init(&context_, &all, this) == 0) {
        wslay_event_config_set_no_buffering(context_, 1);
    } else {
        context_ = nullptr;
    }
}

WebSocketFrames::~WebSocketFrames() {
    wslay_event_context_free(context_);
}

Result<void> WebSocketFrames::decode(Bytes bytes, std::string& plain, std::string& wire) {
    if (!context_) {
        return Error{std::string(kNoMemory)};
    }
    unread_ = bytes;
    plain_ = &plain;
    bool valid = true;
    do {
        valid = wslay_event_recv(context_) == 0 && wslay_event_get_read_enabled(context_);
    } while (valid && !unread_.empty());

    auto flushed = flush(wire);  // pongs, and the answer to a close
    if (wslay_event_get_close_received(context_)) {
        return closed_with(wslay_event_get_status_code_received(context_));
    }
    // The rest is not waited for: how wslay judges a reason depends on the pieces that it comes in.
    if (const Bytes status = to_bytes(closing_); valid && status.size() >= 2) {
        return closed_with(status[0] << 8 | status[1]);
    }
    if (has_had_text_) {
        return Error{"a WebSocket message of text came"};
    }
    return valid ? flushed : Error{"a malformed WebSocket frame came"};
}

Result<void> WebSocketFrames::encode(Bytes plain, std::string& wire) {
    const wslay_event_msg message{WSLAY_BINARY_FRAME, plain.data(), plain.size()};
    if (!context_ || wslay_event_queue_msg(context_, &message) != 0) {
        return Error{std::string(kNoMemory)};
    }
    return flush(wire);
}

Result<void> WebSocketFrames::flush(std::string& wire) {
    wire_ = &wire;
    if (wslay_event_send(context_) != 0) {
        return Error{std::string(kNoMemory)};
    }
    return {};
}

}  // namespace netbinder
