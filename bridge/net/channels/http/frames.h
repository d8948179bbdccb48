// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <wslay/wslay.h>

#include "net/channels/http/coded_stream.h"

namespace netbinder {

// A byte stream in binary WebSocket messages, whose bounds mean nothing.
class WebSocketFrames {
public:
    explicit WebSocketFrames(bool is_client);
    WebSocketFrames(const WebSocketFrames&) = delete;
    ~WebSocketFrames();

    // As for Codec.
    Result<void> decode(Bytes bytes, std::string& plain, std::string& wire);
    Result<void> encode(Bytes plain, std::string& wire);

private:
    static wslay_event_callbacks callbacks();
    Result<void> flush(std::string& wire);

    wslay_event_context_ptr context_ = nullptr;
    // For the callbacks, during a call to the library.
    Bytes unread_;
    std::string* plain_ = nullptr;
    std::string* wire_ = nullptr;
    bool in_data_frame_ = false;
    bool in_close_frame_ = false;
    std::string closing_;  // what has come of that frame
    bool has_had_text_ = false;
};

}  // namespace netbinder
