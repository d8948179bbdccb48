// SPDX-License-Identifier: Apache-2.0
#include "net/channels.h"

#include <algorithm>

#include "net/channels/http/http.h"
#include "net/channels/stream/command.h"
#include "net/channels/stream/sockets.h"

namespace netbinder {
namespace {

std::optional<xmpp::Login> login_in(const Channels::Options& options) {
    for (const Address& address : options.listen) {
        if (const auto* account = address.as<XmppAddress>()) {
            return {{*account, options.xmpp_password, options.xmpp_server, options.ca_file}};
        }
    }
    return std::nullopt;
}

std::optional<uint16_t> port_of(const Address& address) {
    const auto* http = address.as<HttpAddress>();
    const auto* tcp = http ? &http->server : address.as<TcpAddress>();
    return tcp ? std::optional(tcp->port) : std::nullopt;
}

}  // namespace

Result<std::shared_ptr<Listener>> Channels::listener_at(const Address& address) {
    for (const Entry& entry : listeners_) {
        if (entry.address == address) {
            return entry.listener;
        }
    }
    const auto* http = address.as<HttpAddress>();
    auto opened =
        http ? listen_http(loop_, *http, callbacks_) : listen_socket(loop_, address, callbacks_);
    if (opened) {
        return std::move(*opened);
    }
    for (const Entry& entry : listeners_) {
        if (port_of(address) && port_of(entry.address) == port_of(address) &&
            opened.error().kind == Error::Kind::kAddressInUse) {
            return Error{"cannot listen on " + address.to_string() + " while " +
                         entry.address.to_string() + " has the port; restart netbinderd for that"};
        }
    }
    return opened.error();
}

Result<void> Channels::listen(const Options& options) {
    std::vector<Entry> listeners;
    for (const Address& address : options.listen) {
        if (address.as<XmppAddress>()) {
            continue;
        }
        const auto listener = listener_at(address);
        if (!listener) {
            return listener.error();
        }
        listeners.push_back({address, *listener});
    }
    const auto login = login_in(options);
    if (!login) {
        account_.reset();
    } else if (login != login_) {
        auto account = xmpp::log_in(loop_, *login, callbacks_);
        if (!account) {
            return account.error();
        }
        account_ = std::move(*account);
    }
    login_ = login;
    listeners_ = std::move(listeners);
    return {};
}

Result<Route> Channels::route(const Address& address, const Options& options) {
    if (const auto* http = address.as<HttpAddress>()) {
        return http_route(loop_, *http, options.ca_file);
    }
    if (const auto* command = address.as<ExecAddress>()) {
        return std::bind_front(dial_command, std::ref(loop_), *command);
    }
    if (const auto* peer = address.as<XmppAddress>()) {
        if (!login_in(options)) {
            return Error{address.to_string() + " needs this machine's own account in 'listen'"};
        }
        return [this, peer = *peer](auto callback) { return account_->dial(peer, callback); };
    }
    return std::bind_front(dial_socket, std::ref(loop_), address);
}

}  // namespace netbinder
