// SPDX-License-Identifier: Apache-2.0
#include "net/channels/helper/service.h"

#include <sys/socket.h>

#include <list>

#include "net/channels/helper/relay.h"
#include "net/channels/http/http.h"
#include "net/channels/xmpp/xmpp.h"

namespace netbinder::helper {
namespace {

class Service {
public:
    Service(Loop& loop, UniqueFd orders)
        : loop_(loop),
          orders_(std::move(orders)),
          poller_(loop, orders_.get(), POLLIN, [this](unsigned) { on_order(); }),
          reporter_(loop, [this] { report_trouble(); }) {
        poller_.start();
    }

private:
    Result<void> set_up(Letter& letter) {
        const Setup setup = Setup::from_text(std::string_view(letter.text).substr(1));
        const auto address = Address::parse(setup.address);
        if (!address) {
            return address.error();
        }
        certificates_ = std::move(letter.fds.at(0));
        const std::string ca_path =
            setup.ca_file.empty() ? "" : "/proc/self/fd/" + std::to_string(certificates_.get());
        if (const auto* account = address->as<XmppAddress>()) {
            return log_in({*account, setup.xmpp_password, std::nullopt, ca_path},
                          setup.xmpp_server);
        }
        auto made =
            make_http_channel(loop_, std::get<HttpAddress>(*address), {setup.ca_file, ca_path});
        if (!made) {
            return made.error();
        }
        http_ = std::move(*made);
        return {};
    }

    Result<void> log_in(xmpp::Login login, const std::string& server) {
        if (const auto parsed = Address::parse(server)) {
            login.server = std::get<TcpAddress>(*parsed);
        }
        auto made = xmpp::log_in(loop_, login,
                                 {[this](auto stream) { on_accepted(std::move(stream)); }, {}});
        if (!made) {
            return made.error();
        }
        account_ = std::move(*made);
        return {};
    }

    Relay& add_relay(UniqueFd socket) {
        const auto place = relays_.emplace(relays_.end());
        return place->emplace(loop_, std::move(socket), [this, place] {
            relays_.erase(place);
            stop_if_done();
        });
    }

    void on_accepted(std::unique_ptr<Stream> stream) {
        auto ends = make_stream_sockets();
        const int theirs = ends ? ends->first.get() : -1;
        if (ends && send(orders_.get(), kAccepted, stream->remote(), {&theirs, 1}) == 0) {
            add_relay(std::move(ends->second)).carry(std::move(stream));
        }
    }

    void dial(const std::string& text, UniqueFd socket) {
        add_relay(std::move(socket)).dial([&](Dialer::Callback callback) {
            return account_ ? account_->dial(std::get<XmppAddress>(*Address::parse(text)),
                                             std::move(callback))
                            : http_.dial(std::move(callback));
        });
    }

    void on_order() {
        Letter letter = receive_letter(orders_.get(), kLongestLetter, MSG_DONTWAIT);
        if (letter.error == EPIPE) {
            poller_.stop();
            dismissed_ = true;
            account_.reset();
            stop_if_done();
        } else if (letter.error != 0) {
            return;  // a stream's socket has been lost with it, which the bridge sees
        } else if (letter.text[0] == kSetUp) {
            const auto done = set_up(letter);
            ready_ = static_cast<bool>(done);
            ready_ ? send(orders_.get(), kReady) : send_failure(orders_.get(), done.error());
        } else if (ready_ && letter.text[0] == kDial) {
            dial(letter.text.substr(1), std::move(letter.fds.at(0)));
        } else if (ready_ && letter.text[0] == kServe) {
            add_relay(std::move(letter.fds.at(0)))
                .carry(http_.serve(std::move(letter.fds.at(1)), letter.text.substr(1)));
        }
    }

    void report_trouble() {
        if (account_ && account_->trouble() != reported_ &&
            send(orders_.get(), kTrouble, account_->trouble().substr(0, kLongestText)) == 0) {
            reported_ = account_->trouble();
        }
    }

    void stop_if_done() {
        if (dismissed_ && relays_.empty()) {
            loop_.stop();
        }
    }

    Loop& loop_;
    UniqueFd orders_;
    UniqueFd certificates_;
    bool ready_ = false;
    bool dismissed_ = false;
    std::string reported_;
    Poller poller_;
    Hook reporter_;
    HttpChannel http_;
    std::unique_ptr<xmpp::Account> account_;
    std::list<std::optional<Relay>> relays_;
};

}  // namespace

Result<void> serve(UniqueFd orders) {
    const auto loop = Loop::create();
    if (!loop) {
        send_failure(orders.get(), loop.error());
        return loop.error();
    }
    Service service(**loop, std::move(orders));
    return (*loop)->run();
}

}  // namespace netbinder::helper
