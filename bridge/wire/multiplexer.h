// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <string>
#include <vector>

#include "wire/inbox.h"
#include "wire/outbox.h"

namespace netbinder {

// Agrees with the peer on the binder devices that both have, and sorts its frames by device.
class Multiplexer final : public Inbox::Handler {
public:
    // `device` is always a position in our own list.
    class Handler {
    public:
        virtual Result<void> on_shared_device(uint32_t device) = 0;
        virtual Result<void> on_device_frame(uint32_t device, const wire::Frame& frame,
                                             Buffer body) = 0;
        virtual Result<void> on_descriptor_frame(const wire::Frame& /*frame*/, Buffer /*body*/) {
            return Error{"this link forwards no descriptors"};
        }
        virtual void on_ping(const wire::Ping& /*ping*/) {}

    protected:
        ~Handler() = default;
    };

    // Sends the Hello.
    Multiplexer(std::vector<std::string> devices, Outbox& outbox, Handler& handler,
                const Limits& limits = {});

    Result<void> on_frame(const wire::Frame& frame, Buffer body) override;

    // Known from the first on_shared_device().
    const PeerLimits& peer_limits() const { return peer_limits_; }

private:
    Result<void> on_hello(const wire::Hello& hello);

    std::vector<std::string> devices_;
    Handler& handler_;
    bool greeted_ = false;
    PeerLimits peer_limits_;
    std::vector<std::optional<uint32_t>> ours_by_theirs_;
};

}  // namespace netbinder
