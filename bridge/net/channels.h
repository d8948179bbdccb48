// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "net/channels/helper/helper.h"

namespace netbinder {

// Chooses the kind of channel by the address, and keeps the listeners. Nothing above knows the
// kinds.
class Channels {
public:
    struct Options {
        std::vector<Address> listen;
        std::string ca_file = {};
        std::string xmpp_password = {};
        std::optional<TcpAddress> xmpp_server = {};
    };

    // Without `launch`, the steward starts the helpers.
    Channels(Loop& loop, Listener::Callbacks callbacks, helper::Helper::Launch launch = nullptr);

    // Opens the listeners that are new and closes those that are gone, or changes nothing.
    Result<void> listen(const Options& options);

    // The route may be used from listen() with the same options, for as long as they hold.
    Result<Route> route(const Address& address, const Options& options);

    // Why peers cannot reach this machine in one of its ways, or nothing.
    std::string trouble() const { return account_ ? account_->trouble() : ""; }

private:
    struct Entry {
        Address address;
        std::shared_ptr<Listener> listener;
    };

    Result<std::shared_ptr<Listener>> listener_at(const Address& address);
    Result<std::shared_ptr<Listener>> listen_for_websockets(const HttpAddress& address);
    Result<void> log_in(const Options& options);
    void reread_certificates();
    Result<std::shared_ptr<helper::Helper>> dialler_for(const HttpAddress& address,
                                                        const Options& options);
    Result<std::unique_ptr<helper::Helper>> start_helper(const helper::Setup& setup,
                                                         std::string certificates, bool accepts);

    Loop& loop_;
    Listener::Callbacks callbacks_;
    std::vector<Entry> listeners_;
    helper::Helper::Launch launch_;
    std::unique_ptr<helper::Helper> account_;
    Timer reread_;
    std::vector<std::weak_ptr<helper::Helper>> diallers_;  // routes own them
};

}  // namespace netbinder
