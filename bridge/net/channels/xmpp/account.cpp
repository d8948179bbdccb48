// SPDX-License-Identifier: Apache-2.0
#include <algorithm>

#include "base/backoff.h"
#include "net/channels/xmpp/bytestreams.h"
#include "net/channels/xmpp/client.h"
#include "net/channels/xmpp/xmpp.h"

namespace netbinder::xmpp {
namespace {

using namespace std::chrono_literals;

// Two machines with one address push each other out, and must not do so quickly.
constexpr std::chrono::seconds kStableLogin = 30s;

class ServerAccount final : public Account, private Client::Handler {
public:
    ServerAccount(Loop& loop, const Login& login, Callbacks callbacks)
        : loop_(loop),
          login_(login),
          name_(Address(login.address).to_string()),
          streams_(
              loop, [this](const Stanza& stanza) { client_->send(stanza); },
              std::move(callbacks.on_accepted)),
          retry_(loop, [this] { connect(); }) {
        retry_.start({});
    }

    ~ServerAccount() override { finish_calls(Error{name_ + ": it is no longer in 'listen'"}); }

    std::unique_ptr<Dialer> dial(const XmppAddress& peer, Dialer::Callback callback) override {
        auto call = std::make_unique<Call>(loop_, peer, std::move(callback));
        calls_.push_back(*call);
        if (client_ && client_->online()) {
            finish_calls({});
        } else if (!trouble_.empty()) {
            finish_calls(Error{trouble_});
        }
        return call;
    }

    const std::string& trouble() const override { return trouble_; }

private:
    // It waits for the outcome of the first login.
    struct Call final : Dialer, List<Call>::Node {
        Call(Loop& loop, const XmppAddress& address, Dialer::Callback callback)
            : peer(address.jid()), report(loop, [this, callback = std::move(callback)] {
                  callback(std::move(outcome));
              }) {}

        std::string peer;
        Result<std::unique_ptr<Stream>> outcome = Error{};
        Task report;
    };

    void finish_calls(const Result<void>& logged_in) {
        while (!calls_.empty()) {
            Call& call = calls_.front();
            call.unlink();
            if (logged_in) {
                call.outcome = streams_.open(call.peer);
            } else {
                call.outcome = logged_in.error();
            }
            call.report.schedule();
        }
    }

    void connect() {
        auto client = Client::start(loop_, login_, attempts_++, *this);
        if (client) {
            client_ = std::move(*client);
        } else {
            on_offline(client.error().message);
        }
    }

    void on_online() override {
        log::info("{}: logged in", name_);
        online_since_ = Timer::Clock::now();
        trouble_.clear();
        finish_calls({});
    }

    void on_stanza(const Stanza& stanza) override { streams_.on_stanza(stanza); }

    void on_offline(std::string cause) override {
        if (client_ && client_->online() && Timer::Clock::now() - online_since_ >= kStableLogin) {
            backoff_.reset();
        }
        cause = name_ + ": " + cause;
        if (std::exchange(trouble_, cause) != cause) {
            log_.warn("{}", cause);
        }
        streams_.fail_all(cause);
        client_.reset();
        finish_calls(Error{cause});
        retry_.start(backoff_.next());
    }

    Loop& loop_;
    Login login_;
    std::string name_;
    std::string trouble_;
    unsigned attempts_ = 0;
    std::unique_ptr<Client> client_;  // online whenever there are streams
    Bytestreams streams_;
    List<Call> calls_;
    Timer::Clock::time_point online_since_;
    Backoff backoff_{250ms, 16s};
    Timer retry_;
    log::RateLimiter log_{5, 10s};
};

}  // namespace

Result<std::unique_ptr<Account>> log_in(Loop& loop, const Login& login,
                                        Listener::Callbacks callbacks) {
    return std::make_unique<ServerAccount>(loop, login, std::move(callbacks));
}

}  // namespace netbinder::xmpp
