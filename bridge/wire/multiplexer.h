// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <string>
#include <vector>

#include "wire/features.h"
#include "wire/inbox.h"
#include "wire/outbox.h"

namespace netbinder {

// Agrees with the peer on the binder devices and features that both have, and sorts its frames by
// device.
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
        virtual void on_peer_limits() {}

    protected:
        ~Handler() = default;
    };

    // Sends the Hello.
    Multiplexer(std::vector<std::string> devices, Outbox& outbox, Handler& handler,
                const Limits& limits = {}, const DescriptorPolicy& descriptors = {});

    Result<void> on_frame(const wire::Frame& frame, Buffer body) override;

    // Lays a Goodbye in a record of its own, if the peer takes one and has not sent one. Returns
    // its size, or 0. `record` has room for a cause of kMaxCauseSize.
    size_t write_goodbye(std::string_view cause, MutableBytes record) const;

    // Tells the peer, as soon as it is known to take that.
    void announce(const Limits& limits, const DescriptorPolicy& descriptors);

    bool is_greeted() const { return greeted_; }

    // Known from the first on_shared_device().
    const PeerLimits& peer_limits() const { return peer_limits_; }

private:
    void send_limits(bool is_hello);
    Result<void> read_limits(const wire::Hello& hello);
    Result<void> on_hello(const wire::Hello& hello);

    std::vector<std::string> devices_;
    Outbox& outbox_;
    Handler& handler_;
    Limits limits_;
    DescriptorPolicy descriptors_;
    bool owes_limits_ = false;
    bool greeted_ = false;
    bool peer_has_left_ = false;
    PeerLimits peer_limits_;
    std::vector<std::optional<uint32_t>> ours_by_theirs_;
};

}  // namespace netbinder
