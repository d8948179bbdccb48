// SPDX-License-Identifier: Apache-2.0
#include "bench/machine.h"

#include <linux/android/binder.h>

namespace netbinder::bench {

Machine::Machine(Loop& loop, Files& files, const KeyPair& key, const Config& config, Load load)
    : pool_(loop),
      switchboard_(
          loop,
          [this](const std::string& name, std::unique_ptr<Connection> connection) {
              std::ranges::find(peers_, name, &Peer::name)->carrier().take(std::move(connection));
          }),
      shared_{loop, pool_, devices_, files, nullptr, monitor_, pids_, switchboard_, [] {}} {
    devices_.push_back(
        or_exit(Device::open(loop, std::make_unique<StandInDriver>(std::move(load)), config.machine,
                             [](const Error& cause) { or_exit<void>(cause); })));
    Switchboard::Options options{key, {config.machine.listen, {}, {}, {}}, {}};
    for (const PeerConfig& peer : config.peers) {
        options.peers.push_back({peer.name, values_of(peer.keys), values_of(peer.addresses)});
        peers_.emplace_back(shared_, peer);
    }
    or_exit(switchboard_.configure(options));
}

bool Machine::offer() {
    for (const auto& [number, session] : devices_.front()->sessions) {
        or_exit(session->offer("bench", {BINDER_TYPE_HANDLE, 0, 1, {}}, 0));
    }
    return !devices_.front()->sessions.empty();
}

}  // namespace netbinder::bench
