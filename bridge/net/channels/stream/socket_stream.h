// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "base/backoff.h"
#include "base/fd.h"
#include "base/steward.h"
#include "io/timer.h"
#include "net/channels/stream/stream.h"

namespace netbinder {

// A connected stream socket of any family.
class SocketStream final : public Stream {
public:
    SocketStream(Loop& loop, UniqueFd socket, std::string remote);

    void start(Handler& handler, std::shared_ptr<void> buffers) override;
    void receive(MutableBytes buffer) override;
    void send(Bytes data) override;
    void send_quietly(Bytes data) override;
    void hurry() override { send_.hurry(); }
    void guard(std::string_view last_words) override { guard_.emplace(socket_.get(), last_words); }
    const std::string& remote() const override { return remote_; }

private:
    // Repeats a request that the kernel had no memory for, after a pause that grows.
    class Retry {
    public:
        Retry(Loop& loop, std::function<void()> request) : timer_(loop, std::move(request)) {}

        // Takes each result of the request. True if the request will be made again.
        bool absorbs(int result);

    private:
        Timer timer_;
        Backoff pause_{std::chrono::milliseconds(1), std::chrono::milliseconds(128)};
    };

    void on_received(int result);
    void on_sent(int result);

    UniqueFd socket_;
    std::optional<steward::Guard> guard_;
    std::string remote_;
    Handler* handler_ = nullptr;
    MutableBytes buffer_;
    Bytes unsent_;
    bool quiet_ = false;
    Operation receive_;
    Operation send_;
    Retry receive_retry_;
    Retry send_retry_;
};

}  // namespace netbinder
