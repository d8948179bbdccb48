// SPDX-License-Identifier: Apache-2.0
#include "net/channels/helper/relay.h"

#include <array>

namespace netbinder::helper {
namespace {

// How long the far end has to take what the bridge has sent last.
constexpr std::chrono::seconds kLastWords{2};

using Buffers = std::array<std::array<uint8_t, kLongestLetter - 1>, 2>;

}  // namespace

// What it receives is sent on the other side, and then it receives again. Its failure takes effect
// when that has been done.
struct Relay::Side final : Stream::Handler {
    Side(Relay& owner, std::unique_ptr<Stream> own) : relay(owner), stream(std::move(own)) {}

    void on_received(size_t size) override {
        if (other->stream) {
            passing = true;
            other->stream->send(buffer.first(size));
        }
    }

    void on_sent() override {
        other->passing = false;
        if (other->stream) {
            other->stream->receive(other->buffer);
        } else {
            relay.end(other->failure);
        }
    }

    void on_failed(const Error& cause) override {
        failure = cause;
        stream.reset();
        if (!passing || !other->stream) {
            relay.end(failure);
        }
    }

    Relay& relay;
    std::unique_ptr<Stream> stream;  // until it fails
    Side* other = nullptr;
    MutableBytes buffer;
    bool passing = false;
    Error failure;
};

Relay::Relay(Loop& loop, UniqueFd socket, std::function<void()> on_end)
    : loop_(loop),
      socket_(std::move(socket)),
      on_end_(std::move(on_end)),
      hang_up_(loop, socket_.get(), POLLRDHUP,
               [this](unsigned) {
                   hang_up_.stop();
                   last_words_.start(far_ ? kLastWords : std::chrono::seconds());
               }),
      last_words_(loop, [this] { end(closed_by_peer()); }) {
    hang_up_.start();
}

Relay::~Relay() = default;

void Relay::dial(const Route& route) {
    dialer_ = route([this](Result<std::unique_ptr<Stream>> stream) {
        if (!stream) {
            end(stream.error());
            return;
        }
        send(socket_.get(), kOpened, (*stream)->remote());
        carry(std::move(*stream));
    });
}

void Relay::carry(std::unique_ptr<Stream> stream) {
    near_ = std::make_unique<Side>(*this,
                                   std::make_unique<LetterStream>(loop_, std::move(socket_), ""));
    far_ = std::make_unique<Side>(*this, std::move(stream));
    near_->other = far_.get();
    far_->other = near_.get();
    const auto buffers = std::make_shared<Buffers>();
    near_->buffer = buffers->front();
    far_->buffer = buffers->back();
    for (Side* side : {near_.get(), far_.get()}) {
        side->stream->start(*side, buffers);
        side->stream->receive(side->buffer);
    }
    buffers_ = buffers;
}

void Relay::end(const Error& cause) {
    if (socket_) {
        send_failure(socket_.get(), cause);
    } else if (near_->stream) {
        static_cast<LetterStream&>(*near_->stream).say_failure(cause);
    }
    std::exchange(on_end_, nullptr)();
}

}  // namespace netbinder::helper
