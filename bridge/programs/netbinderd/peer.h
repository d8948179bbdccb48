// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "control/reports.h"
#include "net/switchboard.h"
#include "programs/netbinderd/carrier.h"

namespace netbinder {

// One [peer] section of the running bridge, and its link if it has one. It logs "peer NAME: link
// up", "link stalled: CAUSE", "link resumed" and "link down: CAUSE".
class Peer final : private Carrier::Owner {
public:
    // All of it outlives the peers.
    struct Shared {
        Loop& loop;
        Memory& memory;
        const Devices& devices;
        Files& files;
        MemoryModule* module;
        Monitor& monitor;
        FarPids& pids;
        Switchboard& switchboard;
        std::function<void()> on_state_changed;
    };

    Peer(const Shared& shared, PeerConfig config);

    const std::string& name() const { return config_.name; }
    const PeerConfig& config() const { return config_; }
    Carrier& carrier() { return carrier_; }
    bool uses_device(size_t position) const { return link_ && link_->uses_device(position); }

    // What `next` would do, which is null if the peer is gone. `rekeys` if our own key changes.
    PeerChange plan(const PeerConfig* next, bool rekeys) const;
    // Any link that the plan ends has ended.
    void reconfigure(const PeerConfig& next);

    // Nothing without a link.
    std::optional<Roster::Peer> roster_entry() const;
    PeerStatus status() const;
    PeerMeters meters();
    void add_to(Flights& flights, size_t most) const;

private:
    Link& begin_link() override;
    void end_link(std::string_view cause) override;
    void on_stalled(std::string_view cause) override;
    void on_resumed() override;
    void doubt(bool is_in_doubt) override { shared_.switchboard.doubt(name(), is_in_doubt); }

    std::optional<std::string> why_link_ends(const PeerConfig* next, bool rekeys) const;

    const Shared& shared_;
    PeerConfig config_;
    PeerStatus past_;  // the totals of its earlier links
    uint64_t resumes_ = 0;
    Meters meters_;
    std::unique_ptr<Link> link_;
    Carrier carrier_;
};

}  // namespace netbinder
