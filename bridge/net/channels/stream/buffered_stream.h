// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <optional>

#include "io/loop.h"
#include "net/channels/stream/stream.h"

namespace netbinder {

// The handler's side of a stream whose bytes pass through a protocol. A subclass is told nothing
// but advance(), and never calls the handler, so it is not destroyed in the middle of its work.
class BufferedStream : public Stream {
public:
    BufferedStream(Loop& loop, std::string remote);

    void start(Handler& handler, std::shared_ptr<void> buffers) final;
    void receive(MutableBytes buffer) final;
    void send(Bytes data) final;
    const std::string& remote() const final { return remote_; }

    // The handler hears of the first cause, once it has had all that is in `input`.
    void fail(const Error& cause);

protected:
    // Runs from the loop after wake(), and after each of the handler's requests.
    virtual void advance() = 0;
    // Whether a send that has been taken from `output` may be reported as done.
    virtual bool has_flushed() const { return true; }

    void wake() { step_.schedule(); }
    bool failed() const { return failure_.has_value(); }

    std::string input;  // for the handler
    Bytes output;       // the handler's, and not yet taken

private:
    void step();

    std::string remote_;
    Handler* handler_ = nullptr;
    MutableBytes buffer_;
    bool sending_ = false;
    std::optional<Error> failure_;
    Task step_;
};

}  // namespace netbinder
