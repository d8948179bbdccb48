// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "base/bytes.h"
#include "base/result.h"

// What a kind of channel has to provide. Callbacks come from the loop, never from within a call,
// and may destroy the object that makes them.
namespace netbinder {

inline Error closed_by_peer() {
    return {"closed by the peer", Error::Kind::kHungUp};
}

// A reliable byte stream, with one receive and one send under way at most.
class Stream {
public:
    class Handler {
    public:
        virtual void on_received(size_t size) = 0;
        virtual void on_sent() = 0;
        // The stream has ended or failed. The handler destroys it.
        virtual void on_failed(const Error& cause) = 0;

    protected:
        ~Handler() = default;
    };

    virtual ~Stream() = default;

    // `buffers` owns all that is passed to receive() and send(). The stream holds it for as long
    // as the kernel may touch it, which can be after the stream's own end. A second call, with
    // the same buffers, hands the stream and its requests to another handler.
    virtual void start(Handler& handler, std::shared_ptr<void> buffers) = 0;

    // Reads one byte or more.
    virtual void receive(MutableBytes buffer) = 0;

    // Writes all of `data`.
    virtual void send(Bytes data) = 0;

    // The same, but on_sent() may be put off until the loop has other work, or until hurry().
    virtual void send_quietly(Bytes data) { send(data); }
    virtual void hurry() {}

    // From now on the stream ends at once if the bridge dies. See steward::Guard.
    virtual void guard(std::string_view /*last_words*/) {}

    // The other end's address, for messages.
    virtual const std::string& remote() const = 0;
};

// One attempt to open a stream. Destroying it gives up.
class Dialer {
public:
    using Callback = std::function<void(Result<std::unique_ptr<Stream>>)>;

    virtual ~Dialer() = default;
};

// Starts an attempt to reach one address.
using Route = std::function<std::unique_ptr<Dialer>(Dialer::Callback)>;

// Accepts streams for as long as it lives.
class Listener {
public:
    struct Callbacks {
        std::function<void(std::unique_ptr<Stream>)> on_accepted;
        std::function<bool()> free_descriptor;  // as for Acceptor
    };

    virtual ~Listener() = default;
};

}  // namespace netbinder
