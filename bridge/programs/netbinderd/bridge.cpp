// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinderd/bridge.h"

#include "config/secrets.h"
#include "ring/features.h"

namespace netbinder {

namespace {

// What was set up with privileges that are gone, or that local programs hold on to.
std::optional<std::string_view> needs_restart(const MachineConfig& before,
                                              const MachineConfig& after) {
    if (before.devices != after.devices) {
        return "device";
    }
    if (before.servicemanagers != after.servicemanagers) {
        return "servicemanager";
    }
    if (before.control_socket != after.control_socket) {
        return "control-socket";
    }
    if (before.control_group != after.control_group) {
        return "control-group";
    }
    return std::nullopt;
}

}  // namespace

Bridge::Bridge(Loop& loop, const Config& config)
    : loop_(loop),
      config_path_(config.path),
      machine_(config.machine),
      module_(MemoryModule::open(loop)),
      files_(loop),
      prober_(loop, devices_),
      switchboard_(loop, [this](const std::string& name, std::unique_ptr<Connection> connection) {
          on_link(*find_peer(name), std::move(connection));
      }) {}

Result<std::unique_ptr<Bridge>> Bridge::create(Loop& loop, const Config& config) {
    std::unique_ptr<Bridge> bridge(new Bridge(loop, config));
    Bridge* const self = bridge.get();
    for (const std::string& path : config.machine.devices) {
        auto device = self->open_device(path);
        if (!device) {
            return device.error();
        }
        self->devices_.push_back(std::move(*device));
    }
    if (auto applied = self->apply(config); !applied) {
        return applied.error();
    }
    auto control =
        ControlServer::create(loop, config.machine.control_socket, config.machine.control_group,
                              self->monitor_, std::bind_front(&Bridge::serve, self));
    if (!control) {
        return control.error();
    }
    self->control_ = std::move(*control);
    if (const auto& files = self->files_.can_receive(); !files) {
        log::info("peers cannot send regular files: {}", files.error().message);
    }
    if (!self->module_) {
        log::info("shared memory crosses as a copy: {}", self->module_.error().message);
    }
    return bridge;
}

void Bridge::stop(std::string_view cause) {
    if (!std::exchange(stopping_, true)) {
        switchboard_.shut_down(cause, [this] { loop_.stop(); });
    }
}

Result<void> Bridge::reload() {
    if (stopping_) {
        return Error{"netbinderd is stopping"};
    }
    mounts_.look_soon();
    const auto config = load_config(config_path_);
    auto applied = config ? apply(*config) : config.error();
    if (applied) {
        log::info("configuration reloaded");
    } else {
        log::error("configuration not reloaded: {}", applied.error().message);
    }
    return applied;
}

Result<std::unique_ptr<Device>> Bridge::open_device(const std::string& path) {
    return Device::open(loop_, path, machine_, [this](const Error& cause) {
        failure_ = failure_.value_or(cause);
        stop_on_failure_.schedule();
    });
}

// A container that restarts mounts a new binderfs where its old one was.
bool Bridge::follow_devices() {
    std::string trouble;
    for (size_t position = 0; position < devices_.size() && !stopping_; ++position) {
        if (const auto followed = follow_device(position); !followed) {
            trouble = followed.error().message;
        }
    }
    if (std::exchange(device_trouble_, trouble) != trouble && !trouble.empty()) {
        log::warn("{}", trouble);
    }
    return trouble.empty();
}

Result<void> Bridge::follow_device(size_t position) {
    const std::string path = devices_[position]->path();
    const auto identity = BinderDevice::identify(path);
    if (!identity || *identity == devices_[position]->binder().identity()) {
        return identity ? Result<void>() : identity.error();
    }
    auto device = open_device(path);
    if (!device) {
        return device.error();
    }
    log::info("{} is a new binder device", path);
    for (Peer& peer : peers_) {
        if (peer.link && peer.link->uses_device(position)) {
            peer.carrier->close(fmt::format("its device {} has been replaced", device_name(path)));
        }
    }
    devices_[position] = std::move(*device);
    devices_[position]->set_roster(roster_);
    return {};
}

Result<void> Bridge::apply(const Config& config) {
    if (const auto key = needs_restart(machine_, config.machine)) {
        return Error{
            fmt::format("{}: '{}' has changed; restart netbinderd for that", config.path, *key)};
    }
    const auto key = load_machine_key(config);
    if (!key) {
        return key.error();
    }
    const auto password = load_xmpp_password(config);
    if (!password) {
        return password.error();
    }
    const MachineConfig& machine = config.machine;
    Switchboard::Options options{
        *key, {machine.listen, machine.ca_file, *password, machine.xmpp_server}, {}};
    options.max_handshakes = machine.max_handshakes;
    for (const PeerConfig& peer : config.peers) {
        options.peers.push_back({peer.name, peer.public_key, peer.address});
    }
    if (auto configured = switchboard_.configure(std::move(options)); !configured) {
        return configured;
    }
    set_peers(config.peers);
    roster_.key = key->public_key;
    tell_devices();
    return {};
}

// The switchboard has closed the links of peers that are gone. Objects do not remember the name
// that they came by, so only the end of its link takes back what a peer has reached.
void Bridge::set_peers(const std::vector<PeerConfig>& configs) {
    std::list<Peer> peers;
    for (const PeerConfig& config : configs) {
        const auto peer = find_peer(config.name);
        if (peer == peers_.end()) {
            peers.push_back({config, nullptr, nullptr, {}});
            continue;
        }
        if (peer->link && !config.keeps_link_of(peer->config)) {
            peer->carrier->close("its grants have changed");
        }
        peer->config = config;
        if (peer->link) {
            peer->link->regrant();
        }
        peers.splice(peers.end(), peers_, peer);
    }
    peers_.swap(peers);
}

std::list<Bridge::Peer>::iterator Bridge::find_peer(const std::string& name) {
    return std::find_if(peers_.begin(), peers_.end(),
                        [&](const Peer& peer) { return peer.config.name == name; });
}

void Bridge::on_link(Peer& peer, std::unique_ptr<Connection> connection) {
    peer.link = std::make_unique<Link>(loop_, memory_, peer.config, devices_, files_,
                                       module_ ? module_->get() : nullptr, monitor_);
    peer.carrier =
        std::make_unique<Carrier>(loop_, *peer.link, peer.config.timeout, std::move(connection),
                                  [this, &peer] { on_link_closed(peer); });
    roster_.linked.push_back({peer.config.name, peer.config.public_key});
    tell_devices();
}

void Bridge::on_link_closed(Peer& peer) {
    const PeerStatus last = peer.status();
    peer.carrier.reset();
    peer.link.reset();
    std::erase_if(roster_.linked, [&](const auto& each) { return each.name == peer.config.name; });
    tell_devices();
    peer.past.calls_sent = last.calls_sent;
    peer.past.calls_received = last.calls_received;
    peer.past.dropped_sent = last.dropped_sent;
    peer.past.dropped_received = last.dropped_received;
    peer.past.bytes_sent = last.bytes_sent;
    peer.past.bytes_received = last.bytes_received;
}

void Bridge::tell_devices() {
    for (const auto& device : devices_) {
        device->set_roster(roster_);
    }
}

PeerStatus Bridge::Peer::status() const {
    PeerStatus status = past;
    if (link) {
        link->add_to(status);
        carrier->add_to(status);
    }
    return status;
}

std::vector<PeerStatus> Bridge::status() const {
    std::vector<PeerStatus> all;
    for (const Peer& peer : peers_) {
        PeerStatus& status = all.emplace_back(peer.status());
        status.name = peer.config.name;
        status.state = switchboard_.state(status.name);
        status.last_error = switchboard_.last_error(status.name);
        status.add_missing("kernel", kRingFeatures, kernel_features());
        if (!device_trouble_.empty()) {
            status.warning = device_trouble_;
        }
    }
    return all;
}

void Bridge::serve(std::string_view request, const ControlServer::Respond& respond) {
    constexpr std::string_view kPing = "ping ";
    const auto report = [respond](const auto& what) { respond(to_json(what)); };
    if (request == "status") {
        respond(status_to_json(status()));
    } else if (request == "reload") {
        const auto reloaded = reload();
        respond(reloaded ? Result<std::string>("") : reloaded.error());
    } else if (request == "list") {
        prober_.list(report);
    } else if (request.starts_with(kPing)) {
        prober_.ping(request.substr(kPing.size()), report);
    } else {
        respond(Error{"netbinderd does not know this request; it may be older than this command"});
    }
}

}  // namespace netbinder
