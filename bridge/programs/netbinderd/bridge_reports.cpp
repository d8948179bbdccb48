// SPDX-License-Identifier: Apache-2.0
// The part of the bridge that answers the netbinder command.
#include "base/text.h"
#include "programs/netbinderd/bridge.h"
#include "ring/features.h"
#include "stock/driver.h"

namespace netbinder {
namespace {

constexpr size_t kMostFlights = 1000;

}  // namespace

std::vector<PeerStatus> Bridge::status() const {
    std::string warning = device_trouble_;
    for (const auto& device : devices_) {
        if (const std::string obstacle = device->driver().obstacle();
            !obstacle.empty() && warning.empty()) {
            warning = fmt::format("{}: {}", device->path(), obstacle);
        }
    }
    std::vector<PeerStatus> all;
    for (const Peer& peer : peers_) {
        PeerStatus& status = all.emplace_back(peer.status());
        if (why_stock_) {
            status.driver = "stock";
            status.driver_cause = *why_stock_;
            status.driver_losses = stock::kLosses;
            status.kernel_links.clear();
        } else {
            status.driver = "ring";
            status.add_missing("kernel", kRingFeatures, kernel_features());
        }
        if (!warning.empty()) {
            status.warning = warning;
        }
    }
    return all;
}

Flights Bridge::flights() const {
    Flights flights;
    for (const Peer& peer : peers_) {
        peer.add_to(flights, kMostFlights);
    }
    std::ranges::stable_sort(flights.calls, std::greater(), &FlightRecord::age_us);
    if (flights.calls.size() > kMostFlights) {
        flights.more += flights.calls.size() - kMostFlights;
        flights.calls.resize(kMostFlights);
    }
    return flights;
}

Metrics Bridge::metrics() {
    Metrics metrics{{std::begin(Meters::kBoundsUs), std::end(Meters::kBoundsUs)}, {}};
    for (Peer& peer : peers_) {
        metrics.peers.push_back(peer.meters());
    }
    return metrics;
}

Identity Bridge::identity() const {
    Identity identity{encode_key(key_), {}};
    for (const Peer& peer : peers_) {
        identity.peers.push_back({peer.name(), {}});
        for (const auto& key : peer.config().keys) {
            identity.peers.back().public_keys.push_back(encode_key(key.value));
        }
    }
    return identity;
}

std::string Bridge::unapplied() const {
    const auto planned = plan(load_config(config_path_));
    if (!planned) {
        return "the file cannot be applied as it is now: " + planned.error().message;
    }
    std::vector<std::string> changes;
    for (const PeerChange& change : planned->changes) {
        if (change.section != "unchanged") {
            changes.push_back(fmt::format("peer {} is {}{}{}", change.name, change.section,
                                          change.settings.empty() ? "" : " in ",
                                          join(change.settings, ", ")));
        }
    }
    return changes.empty()
               ? ""
               : fmt::format("{} has not been reloaded: {}", config_path_, join(changes, "; "));
}

// "PEER NAME", where the first may be empty.
void Bridge::why(std::string_view arguments, const ControlServer::Respond& respond) {
    const size_t space = arguments.find(' ');
    surveyor_.survey([this, respond, target = std::string(arguments.substr(space + 1)),
                      only = std::string(arguments.substr(0, space))](auto devices) {
        Situation situation{
            std::move(devices), {}, !machine_.listen.empty(), unapplied(), why_stock_};
        for (const Peer& peer : peers_) {
            situation.peers.push_back({peer.config(), peer.status()});
        }
        const auto diagnosis = diagnose(situation, target, only);
        respond(diagnosis ? Result<std::string>(to_json(*diagnosis)) : diagnosis.error());
    });
}

void Bridge::serve(std::string_view request, const ControlServer::Respond& respond) {
    constexpr std::string_view kPing = "ping ";
    constexpr std::string_view kWhy = "why ";
    const auto report = [respond](const auto& what) { respond(to_json(what)); };
    if (request == "status") {
        respond(status_to_json(status()));
    } else if (request == "reload") {
        const auto reloaded = reload();
        respond(reloaded ? Result<std::string>(to_json(*reloaded)) : reloaded.error());
    } else if (request == "plan") {
        const auto planned = plan(load_config(config_path_));
        respond(planned ? Result<std::string>(to_json(planned->changes)) : planned.error());
    } else if (request == "list") {
        prober_.list(report);
    } else if (request == "calls") {
        report(flights());
    } else if (request == "metrics") {
        report(metrics());
    } else if (request == "identity") {
        report(identity());
    } else if (request.starts_with(kWhy)) {
        why(request.substr(kWhy.size()), respond);
    } else if (request.starts_with(kPing)) {
        prober_.ping(request.substr(kPing.size()), report);
    } else {
        respond(Error{"netbinderd does not know this request; it may be older than this command"});
    }
}

}  // namespace netbinder
