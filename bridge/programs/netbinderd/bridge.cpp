// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinderd/bridge.h"

#include "config/secrets.h"
#include "ring/ring_attachment.h"
#include "stock/driver.h"

namespace netbinder {

namespace {

// What was set up with privileges that are gone, or that local programs hold on to.
std::optional<std::string_view> needs_restart(const MachineConfig& before,
                                              const MachineConfig& after) {
    if (before.devices != after.devices) {
        return "device";
    }
    if (before.insists_on_ring != after.insists_on_ring) {
        return "driver";
    }
    if (before.servicemanagers != after.servicemanagers) {
        return "servicemanager";
    }
    if (before.libbinders != after.libbinders) {
        return "libbinder";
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
      why_stock_(machine_.insists_on_ring ? std::nullopt : BinderDevice::why_unpatched()),
      module_(why_stock_ ? Error{"that needs the patched binder driver and netbinder_memory"}
                         : MemoryModule::open(loop)),
      files_(loop),
      prober_(loop, devices_),
      switchboard_(loop,
                   [this](const std::string& name, std::unique_ptr<Connection> connection) {
                       find_peer(name)->carrier().take(std::move(connection));
                   }),
      shared_{loop,
              memory_,
              devices_,
              files_,
              module_ ? module_->get() : nullptr,
              monitor_,
              pids_,
              switchboard_,
              [this] { tell_devices(); }} {}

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
    const auto plan = self->plan(config);
    if (auto applied = plan ? self->apply(*plan) : plan.error(); !applied) {
        return applied.error();
    }
    auto control =
        ControlServer::create(loop, config.machine.control_socket, config.machine.control_group,
                              self->monitor_, std::bind_front(&Bridge::serve, self));
    if (!control) {
        return control.error();
    }
    self->control_ = std::move(*control);
    if (self->why_stock_) {
        log::info("driver: stock, since {}: {}", *self->why_stock_, stock::kLosses);
    }
    if (!loop.why_epoll().empty()) {
        log::info("the loop runs on epoll: {}", loop.why_epoll());
    }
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
        for (Peer& peer : peers_) {
            peer.carrier().end(cause);
        }
    }
}

Result<std::vector<PeerChange>> Bridge::reload() {
    if (stopping_) {
        return Error{"netbinderd is stopping"};
    }
    mounts_.look_soon();
    const auto planned = plan(load_config(config_path_));
    if (const auto applied = planned ? apply(*planned) : planned.error(); !applied) {
        log::error("configuration not reloaded: {}", applied.error().message);
        return applied.error();
    }
    log::info("configuration reloaded");
    return planned->changes;
}

Result<std::unique_ptr<Driver>> Bridge::open_driver(const std::string& path) {
    if (why_stock_) {
        return stock::StockDriver::open(loop_, memory_, path, machine_.servicemanager(path));
    }
    auto binder = BinderDevice::open(path);
    if (!binder) {
        return binder.error();
    }
    return std::make_unique<RingDriver>(std::move(*binder));
}

Result<std::unique_ptr<Device>> Bridge::open_device(const std::string& path) {
    auto driver = open_driver(path);
    if (!driver) {
        return driver.error();
    }
    return Device::open(loop_, std::move(*driver), machine_, [this](const Error& cause) {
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
    if (!identity || *identity == devices_[position]->driver().identity()) {
        return identity ? Result<void>() : identity.error();
    }
    auto device = open_device(path);
    if (!device) {
        return device.error();
    }
    log::info("{} is a new binder device", path);
    for (Peer& peer : peers_) {
        if (peer.uses_device(position)) {
            peer.carrier().end(fmt::format("its device {} has been replaced", device_name(path)));
        }
    }
    devices_[position] = std::move(*device);
    tell_devices();
    return {};
}

Result<Bridge::Plan> Bridge::plan(const Result<Config>& config) const {
    if (!config) {
        return config.error();
    }
    const MachineConfig& machine = config->machine;
    if (const auto key = needs_restart(machine_, machine)) {
        return Error{
            fmt::format("{}: '{}' has changed; restart netbinderd for that", config->path, *key)};
    }
    const auto key = load_machine_key(*config);
    const auto password = key ? load_xmpp_password(*config) : key.error();
    if (!password) {
        return password.error();
    }
    Plan plan{
        *config, {*key, {machine.listen, machine.ca_file, *password, machine.xmpp_server}, {}}, {}};
    plan.options.max_handshakes = machine.max_handshakes;
    const bool rekeys = key->public_key != key_;
    for (const PeerConfig& next : config->peers) {
        plan.options.peers.push_back({next.name, values_of(next.keys), values_of(next.addresses)});
        const auto peer = std::ranges::find(peers_, next.name, &Peer::name);
        plan.changes.push_back(peer == peers_.end() ? PeerChange{next.name, "added", {}, "none", ""}
                                                    : peer->plan(&next, rekeys));
    }
    for (const Peer& peer : peers_) {
        if (std::ranges::count(config->peers, peer.name(), &PeerConfig::name) == 0) {
            plan.changes.push_back(peer.plan(nullptr, rekeys));
        }
    }
    return plan;
}

Result<void> Bridge::apply(const Plan& plan) {
    const auto end_links = [&] {
        for (const PeerChange& change : plan.changes) {
            if (change.link == "ended") {
                find_peer(change.name)->carrier().end(change.cause);
            }
        }
    };
    if (auto configured = switchboard_.configure(plan.options, end_links); !configured) {
        return configured;
    }
    std::list<Peer> peers;
    for (const PeerConfig& config : plan.config.peers) {
        if (const auto peer = find_peer(config.name); peer != peers_.end()) {
            peer->reconfigure(config);
            peers.splice(peers.end(), peers_, peer);
        } else {
            peers.emplace_back(shared_, config);
        }
    }
    peers_.swap(peers);
    key_ = plan.options.key.public_key;
    machine_ = plan.config.machine;
    for (const std::string& warning : plan.config.warnings) {
        log::warn("{}", warning);
    }
    tell_devices();
    return {};
}

std::list<Peer>::iterator Bridge::find_peer(const std::string& name) {
    return std::ranges::find(peers_, name, &Peer::name);
}

void Bridge::check_connections(bool has_moved) {
    if (has_moved) {
        switchboard_.dial_again();
    }
    for (Peer& peer : peers_) {
        peer.carrier().check_connection(has_moved);
    }
}

void Bridge::tell_devices() {
    Roster roster{key_, {}};
    for (const Peer& peer : peers_) {
        if (auto entry = peer.roster_entry()) {
            roster.linked.push_back(std::move(*entry));
        }
    }
    for (const auto& device : devices_) {
        device->service().set_roster(roster);
        device->service().serve_lookups(machine_.serves_lookups);
    }
}

}  // namespace netbinder
