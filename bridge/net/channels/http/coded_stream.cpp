// SPDX-License-Identifier: Apache-2.0
#include "net/channels/http/coded_stream.h"

#include <array>

#include "net/channels/stream/buffered_stream.h"

namespace netbinder {
namespace {

constexpr size_t kMostAtOnce = 32 * 1024;
// More than any one send. Past it, an end that pings and does not read is not read either.
constexpr size_t kMostQueued = 256 * 1024;

class CodedStream final : public BufferedStream, private Stream::Handler {
public:
    CodedStream(Loop& loop, std::unique_ptr<Stream> lower, std::unique_ptr<Codec> codec,
                std::string remote)
        : BufferedStream(loop, std::move(remote)),
          lower_(std::move(lower)),
          codec_(std::move(codec)) {
        lower_->start(*this, buffers_);
        on_received(0);
    }

private:
    struct Buffers {
        std::array<uint8_t, kMostAtOnce> received;
        std::string sent;  // empty unless it is being sent
    };

    void advance() override {
        if (!refusal_ && codec_->is_open() && !output.empty()) {
            note(codec_->encode(std::exchange(output, {}), queued_));
        }
        if (buffers_->sent.empty() && !queued_.empty()) {
            buffers_->sent.swap(queued_);
            lower_->send(to_bytes(buffers_->sent));
        }
        if (refusal_) {
            // A handshake's refusal is worth waiting for, and the handshake has a time limit.
            if (codec_->is_open() || has_flushed()) {
                fail(*refusal_);
            }
        } else if (!receiving_ && input.empty() && queued_.size() < kMostQueued) {
            receiving_ = true;
            lower_->receive(buffers_->received);
        }
    }

    bool has_flushed() const override { return buffers_->sent.empty() && queued_.empty(); }

    void on_received(size_t size) override {
        receiving_ = false;
        note(codec_->decode(Bytes(buffers_->received).first(size), input, queued_));
        wake();
    }

    void on_sent() override {
        buffers_->sent.clear();
        wake();
    }

    void on_failed(const Error& cause) override {
        fail(refusal_.value_or(cause));
        lower_.reset();
    }

    void note(const Result<void>& result) {
        if (!result && !refusal_) {
            refusal_ = result.error();
        }
    }

    std::shared_ptr<Buffers> buffers_{new Buffers};
    std::unique_ptr<Stream> lower_;
    std::unique_ptr<Codec> codec_;
    std::string queued_;
    bool receiving_ = false;
    std::optional<Error> refusal_;
};

}  // namespace

std::unique_ptr<Stream> make_coded_stream(Loop& loop, std::unique_ptr<Stream> lower,
                                          std::unique_ptr<Codec> codec, std::string remote) {
    return std::make_unique<CodedStream>(loop, std::move(lower), std::move(codec),
                                         std::move(remote));
}

}  // namespace netbinder
