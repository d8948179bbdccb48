// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "control/status.h"
#include "descriptors/forwarder.h"
#include "net/connection.h"
#include "programs/netbinderd/endpoint.h"
#include "programs/netbinderd/heartbeat.h"
#include "wire/multiplexer.h"
#include "wire/pacer.h"

namespace netbinder {

// One connection to a peer, and all that is reached through it. Destroying it is the death of that.
class Link final : private Connection::Handler,
                   private Outbox::Listener,
                   private Multiplexer::Handler,
                   private Endpoint::Owner {
public:
    // `on_closed` must destroy the link.
    Link(Loop& loop, Memory& memory, const PeerConfig& config, const Devices& devices, Files& files,
         Monitor& monitor, std::unique_ptr<Connection> connection, std::function<void()> on_closed);

    // The peer's configuration has changed, in a way that keeps the link.
    void regrant();
    // Calls `on_closed` before it returns.
    void close(std::string_view cause) { connection_->close_now(cause); }

    // Adds this link's counters.
    void add_to(PeerStatus& status) const;

private:
    size_t fill_record(MutableBytes plaintext) override;
    void on_record(Bytes plaintext) override;
    void on_closed(std::string_view cause) override;
    void on_output() override { connection_->want_send(); }
    void on_patient_output() override;
    Result<void> on_shared_device(uint32_t device) override;
    Result<void> on_device_frame(uint32_t device, const wire::Frame& frame, Buffer body) override;
    Result<void> on_descriptor_frame(const wire::Frame& frame, Buffer body) override;
    void on_ping(const wire::Ping& ping) override;
    void fail(const Error& cause) override;
    bool failed() const override { return failed_; }

    void keep_pacing();
    size_t mark(size_t size, MutableBytes plaintext);
    void send_more();

    const Devices& devices_;
    std::unique_ptr<Connection> connection_;
    std::function<void()> on_closed_;
    bool failed_ = false;
    Timer patience_;
    Timer end_of_pacing_;
    Pacer pacer_;
    Outbox outbox_;
    Forwarder forwarder_;
    Endpoint::Shared shared_;
    std::vector<std::unique_ptr<Endpoint>> endpoints_;  // by device; null if the peer lacks it
    Multiplexer multiplexer_;
    Inbox inbox_;
    Heartbeat heartbeat_;
};

}  // namespace netbinder
