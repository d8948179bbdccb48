// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <array>
#include <optional>

#include "base/random.h"
#include "net/channels/stream/stream.h"

namespace netbinder {

// Sends one text at a time, and collects all that comes.
struct StreamUser final : Stream::Handler {
    void take(std::unique_ptr<Stream> opened) {
        stream = std::move(opened);
        stream->start(*this, buffers);
        stream->receive(buffers->input);
    }

    void send(const std::string& text) {
        buffers->output = text;
        sending = true;
        stream->send(to_bytes(buffers->output));
    }

    void on_received(size_t size) override {
        received += to_text(Bytes(buffers->input).first(size));
        stream->receive(buffers->input);
    }
    void on_sent() override { sending = false; }
    void on_failed(const Error& why) override {
        cause = why.message;
        stream.reset();
    }

    struct Buffers {
        std::array<uint8_t, 5000> input;
        std::string output;
    };
    std::shared_ptr<Buffers> buffers = std::make_shared<Buffers>();
    std::unique_ptr<Stream> stream;
    std::string received;
    bool sending = false;
    std::optional<std::string> cause;
};

inline std::string random_text(size_t size) {
    std::string text(size, '\0');
    fill_random({reinterpret_cast<uint8_t*>(text.data()), size});
    return text;
}

}  // namespace netbinder
