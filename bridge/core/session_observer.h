// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <string>

#include "base/bytes.h"
#include "core/call_note.h"

namespace netbinder {

// Hears of each call that passes through a session, and keeps the time. It must not call back.
class SessionObserver {
public:
    struct Reply {
        uint32_t flags;
        Bytes data;
        uint64_t size;  // with its buffer objects
    };

    virtual CallNote::Time now() const = 0;

    // A call with id 0 ends at once. `service` is what its label stands for.
    virtual void on_call(const CallNote& call, const std::string& service, Bytes data) = 0;
    // Our call, or our reply to the peer's, has left the outbox.
    virtual void on_sent(CallKey key) = 0;
    // The peer has replied. Whether the caller got that is told with the attachment's next results.
    virtual void on_answer() = 0;

    // One of these ends each call.
    virtual void on_reply(const CallNote& call, const Reply& reply) = 0;
    virtual void on_accepted(const CallNote& call) = 0;
    // `failure` is a netbinder_failure, and `error` a negative errno or 0.
    virtual void on_failure(const CallNote& call, uint32_t failure, int error) = 0;
    virtual void on_link_down(const CallNote& call) = 0;

    // Hears nothing, and has no clock.
    static SessionObserver& none();

protected:
    ~SessionObserver() = default;
};

}  // namespace netbinder
