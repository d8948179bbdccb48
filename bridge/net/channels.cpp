// SPDX-License-Identifier: Apache-2.0
#include "net/channels.h"

#include <algorithm>

#include "base/file.h"
#include "base/steward.h"
#include "net/channels/stream/command.h"
#include "net/channels/stream/sockets.h"

namespace netbinder {
namespace {

constexpr size_t kMaxCaFileSize = 4 << 20;
constexpr std::chrono::seconds kCaFilePause{16};

struct WebSocketListener final : Listener {
    std::unique_ptr<helper::Helper> helper;
    std::unique_ptr<Listener> sockets;
};

const Address* account_in(const Channels::Options& options) {
    const auto found = std::ranges::find_if(options.listen, &Address::as<XmppAddress>);
    return found == options.listen.end() ? nullptr : &*found;
}

// A helper can open no file of root's.
Result<std::string> read_certificates(const std::string& path) {
    if (path.empty()) {
        return "";
    }
    const auto fd = steward::open_for_reading(path);
    auto text = fd ? read_all(fd->get(), kMaxCaFileSize) : fd.error();
    if (!text) {
        return Error{fmt::format("ca-file: cannot read certificates from {} ({})", path,
                                 text.error().message)};
    }
    text->shrink_to_fit();
    return text;
}

std::optional<uint16_t> port_of(const Address& address) {
    const auto* http = address.as<HttpAddress>();
    const auto* tcp = http ? &http->server : address.as<TcpAddress>();
    return tcp ? std::optional(tcp->port) : std::nullopt;
}

}  // namespace

Channels::Channels(Loop& loop, Listener::Callbacks callbacks, helper::Helper::Launch launch)
    : loop_(loop),
      callbacks_(std::move(callbacks)),
      launch_(std::move(launch)),
      reread_(loop, [this] { reread_certificates(); }) {
    if (!launch_) {
        launch_ = [] { return steward::ask_for_one(steward::Request::kHelper); };
    }
}

Result<std::unique_ptr<helper::Helper>> Channels::start_helper(const helper::Setup& setup,
                                                               std::string certificates,
                                                               bool accepts) {
    auto started = helper::Helper::start(loop_, launch_, setup, std::move(certificates),
                                         accepts ? callbacks_.on_accepted : nullptr);
    if (!started) {
        return Error{setup.address + ": " + started.error().message};
    }
    return started;
}

// The bridge accepts them itself, so that it knows where each comes from.
Result<std::shared_ptr<Listener>> Channels::listen_for_websockets(const HttpAddress& address) {
    auto started = start_helper({Address(address).to_string()}, "", true);
    if (!started) {
        return started.error();
    }
    const auto listener = std::make_shared<WebSocketListener>();
    listener->helper = std::move(*started);
    auto opened = accept_sockets(loop_, address.server,
                                 std::bind_front(&helper::Helper::serve, listener->helper.get()),
                                 callbacks_.free_descriptor);
    if (!opened) {
        return opened.error();
    }
    listener->sockets = std::move(*opened);
    return listener;
}

// The account may be of no use without its certificates, but the other channels are.
Result<void> Channels::log_in(const Options& options) {
    const Address* const account = account_in(options);
    if (!account) {
        account_.reset();
        reread_.stop();
        return {};
    }
    const helper::Setup setup{account->to_string(), options.ca_file, options.xmpp_password,
                              options.xmpp_server ? Address(*options.xmpp_server).to_string() : ""};
    auto certificates = read_certificates(options.ca_file);
    if (!certificates) {
        log::warn("{}", certificates.error().message);
    }
    if (!account_ || account_->setup() != setup ||
        (certificates && account_->certificates() != *certificates)) {
        auto started = start_helper(setup, certificates ? std::move(*certificates) : "", true);
        if (!started) {
            return started.error();
        }
        account_ = std::move(*started);
    }
    if (!setup.ca_file.empty()) {
        reread_.start(kCaFilePause);
    }
    return {};
}

// A login that fails for want of a certificate succeeds once the file has it, with no reload.
void Channels::reread_certificates() {
    reread_.start(kCaFilePause);
    if (account_->trouble().empty()) {
        return;
    }
    auto certificates = read_certificates(account_->setup().ca_file);
    if (certificates && *certificates != account_->certificates()) {
        if (auto started = start_helper(account_->setup(), std::move(*certificates), true)) {
            account_ = std::move(*started);
        }
    }
}

// The loop waits for a helper to start, so a reload keeps those that it can.
Result<std::shared_ptr<helper::Helper>> Channels::dialler_for(const HttpAddress& address,
                                                              const Options& options) {
    const helper::Setup setup{Address(address).to_string(), address.secure ? options.ca_file : ""};
    auto certificates = read_certificates(setup.ca_file);
    if (!certificates) {
        return certificates.error();
    }
    std::erase_if(diallers_, [](const auto& each) { return each.expired(); });
    for (const auto& each : diallers_) {
        if (auto kept = each.lock();
            kept->setup() == setup && kept->certificates() == *certificates) {
            return kept;
        }
    }
    auto started = start_helper(setup, std::move(*certificates), false);
    if (!started) {
        return started.error();
    }
    std::shared_ptr fresh(std::move(*started));
    diallers_.push_back(fresh);
    return fresh;
}

Result<std::shared_ptr<Listener>> Channels::listener_at(const Address& address) {
    for (const Entry& entry : listeners_) {
        if (entry.address == address) {
            return entry.listener;
        }
    }
    Result<std::shared_ptr<Listener>> opened = Error{};
    if (const auto* http = address.as<HttpAddress>()) {
        opened = listen_for_websockets(*http);
    } else if (auto plain = listen_socket(loop_, address, callbacks_)) {
        opened = std::move(*plain);
    } else {
        opened = plain.error();
    }
    if (opened) {
        return opened;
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
    if (auto logged_in = log_in(options); !logged_in) {
        return logged_in;
    }
    listeners_ = std::move(listeners);
    return {};
}

Result<Route> Channels::route(const Address& address, const Options& options) {
    if (const auto* http = address.as<HttpAddress>()) {
        const auto dialler = dialler_for(*http, options);
        if (!dialler) {
            return dialler.error();
        }
        return std::bind_front(&helper::Helper::dial, *dialler, address);
    }
    if (const auto* command = address.as<ExecAddress>()) {
        return std::bind_front(dial_command, std::ref(loop_), *command);
    }
    if (address.as<XmppAddress>()) {
        if (!account_in(options)) {
            return Error{address.to_string() + " needs this machine's own account in 'listen'"};
        }
        return [this, address](auto callback) { return account_->dial(address, callback); };
    }
    return std::bind_front(dial_socket, std::ref(loop_), address);
}

}  // namespace netbinder
