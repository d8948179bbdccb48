// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "control/server.h"
#include "descriptors/files/files.h"
#include "io/pool.h"
#include "net/network_watch.h"
#include "programs/netbinderd/mount_watch.h"
#include "programs/netbinderd/peer.h"
#include "programs/netbinderd/prober.h"
#include "programs/netbinderd/surveyor.h"

namespace netbinder {

// The running daemon: its devices, its peers and its control socket.
class Bridge {
public:
    // Does all that takes privileges, and starts no thread.
    static Result<std::unique_ptr<Bridge>> create(Loop& loop, const Config& config);

    // Applies the configuration as it is now, and logs the outcome. An error changes nothing.
    Result<std::vector<PeerChange>> reload();

    // Ends every link, tells the peers why, and then stops the loop.
    void stop(std::string_view cause);

    // Why the bridge stopped the loop, if it did.
    const std::optional<Error>& failure() const { return failure_; }
    bool drives_stock_binder() const { return why_stock_.has_value(); }

private:
    // A configuration that has passed all checks that need no change.
    struct Plan {
        Config config;
        Switchboard::Options options;
        std::vector<PeerChange> changes;
    };

    Bridge(Loop& loop, const Config& config);

    Result<std::unique_ptr<Driver>> open_driver(const std::string& path);
    Result<std::unique_ptr<Device>> open_device(const std::string& path);
    bool follow_devices();
    Result<void> follow_device(size_t position);
    Result<Plan> plan(const Result<Config>& config) const;
    Result<void> apply(const Plan& plan);
    std::list<Peer>::iterator find_peer(const std::string& name);
    void check_connections(bool has_moved);
    void tell_devices();

    // bridge_reports.cpp: the answers to the netbinder command
    void serve(std::string_view request, const ControlServer::Respond& respond);
    std::vector<PeerStatus> status() const;
    Flights flights() const;
    Metrics metrics();
    Identity identity() const;
    void why(std::string_view arguments, const ControlServer::Respond& respond);
    std::string unapplied() const;

    Loop& loop_;
    std::string config_path_;
    MachineConfig machine_;
    std::optional<std::string> why_stock_;  // nothing if it drives the rings
    PublicKey key_{};
    std::optional<Error> failure_;
    std::string device_trouble_;  // as it was last logged
    bool stopping_ = false;
    Task stop_on_failure_{loop_, [this] { stop("netbinderd has failed: " + failure_->message); }};
    Pool pool_{loop_};
#ifdef __SANITIZE_ADDRESS__
    Memory& memory_ = *std::pmr::new_delete_resource();  // the pool would hide faults
#else
    Memory& memory_ = pool_;
#endif
    Result<std::unique_ptr<MemoryModule>> module_;
    Files files_;
    Devices devices_;
    Prober prober_;
    Surveyor surveyor_{loop_, devices_};
    Monitor monitor_;
    FarPids pids_;
    Switchboard switchboard_;
    Peer::Shared shared_;
    std::list<Peer> peers_;
    NetworkWatch network_{
        loop_, {[this] { check_connections(true); }, [this] { check_connections(false); }}};
    std::unique_ptr<ControlServer> control_;
    MountWatch mounts_{loop_, [this] { return follow_devices(); }};
};

}  // namespace netbinder
