// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "control/status.h"
#include "descriptors/forwarder.h"
#include "programs/netbinderd/endpoint.h"
#include "wire/multiplexer.h"

namespace netbinder {

// All that is reached through one peer: its objects, calls and descriptors. Records go in and
// come out, and it knows of no connection. Destroying it is the death of all that.
class Link final : private Outbox::Listener,
                   private Multiplexer::Handler,
                   private Endpoint::Owner,
                   private Processes {
public:
    // Whatever carries the link's records.
    class Listener : public Outbox::Listener {
    public:
        virtual void on_ping(const wire::Ping& ping) = 0;
        // The record that is being read must not stay in memory.
        virtual void on_secret_input() = 0;
        // The link is of no more use. It must not be destroyed from here.
        virtual void on_failed(const Error& cause) = 0;

    protected:
        ~Listener() = default;
    };

    Link(Loop& loop, Memory& memory, const PeerConfig& config, const Devices& devices, Files& files,
         MemoryModule* module, Monitor& monitor, Meters& meters, FarPids& pids);

    void set_listener(Listener* listener) { listener_ = listener; }
    Outbox& outbox() { return outbox_; }
    void read(Bytes record);
    size_t write_goodbye(std::string_view cause, MutableBytes record) const {
        return multiplexer_.write_goodbye(cause, record);
    }

    // What that configuration would take away from the peer, so that the link must end.
    std::optional<std::string> taken_by(const PeerConfig& next) const;
    // False if the peer is too old to hear of its limits, and they differ.
    bool can_announce(const PeerConfig& next) const;
    // The peer's configuration has changed, and takes nothing away.
    void on_reconfigured();

    bool uses_device(size_t position) const { return endpoints_[position] != nullptr; }

    // Adds this link's counters.
    void add_to(PeerStatus& status) const;
    // Adds the `most` oldest of each device.
    void add_to(Flights& flights, size_t most) const;
    // Has the meters count all that has ended.
    void collect();

private:
    void on_output() override;
    void on_patient_output() override;
    Result<void> on_shared_device(uint32_t device) override;
    Result<void> on_device_frame(uint32_t device, const wire::Frame& frame, Buffer body) override;
    Result<void> on_descriptor_frame(const wire::Frame& frame, Buffer body) override;
    void on_ping(const wire::Ping& ping) override { listener_->on_ping(ping); }
    void on_peer_limits() override;
    std::string service_of(const Parties& parties) override;
    void sever(FarProcess process) override;
    void fail(const Error& cause) override;
    bool failed() const override { return failed_; }

    const Devices& devices_;
    uint32_t most_objects_;  // that the link has ever allowed
    Listener* listener_ = nullptr;
    bool failed_ = false;
    Given given_;
    Outbox outbox_;
    Forwarder forwarder_;
    Endpoint::Shared shared_;
    std::vector<std::unique_ptr<Endpoint>> endpoints_;  // by device; null if the peer lacks it
    Multiplexer multiplexer_;
    Inbox inbox_;
};

}  // namespace netbinder
