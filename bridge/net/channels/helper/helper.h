// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "base/backoff.h"
#include "base/log.h"
#include "io/timer.h"
#include "net/channels/helper/letters.h"
#include "net/channels/stream/address.h"

namespace netbinder::helper {

// The bridge's end of one netbinder-channel process, which it starts again if that ends. All that
// the process says is untrusted. Streams outlive this object, unless they are XMPP's.
class Helper {
public:
    // Gives the socket for a new process's orders.
    using Launch = std::function<Result<UniqueFd>()>;
    using OnAccepted = std::function<void(std::unique_ptr<Stream>)>;

    // Waits until the process has taken the setup. `certificates` is what its ca_file holds.
    static Result<std::unique_ptr<Helper>> start(Loop& loop, Launch launch, Setup setup,
                                                 std::string certificates, OnAccepted on_accepted);
    Helper(const Helper&) = delete;
    ~Helper();

    const Setup& setup() const { return setup_; }
    const std::string& certificates() const { return certificates_; }

    std::unique_ptr<Dialer> dial(const Address& address, Dialer::Callback callback);

    // Speaks the server's side of WebSocket on the socket. The stream goes to `on_accepted`.
    void serve(UniqueFd socket, const std::string& remote);

    // Why it cannot take connections, or nothing.
    const std::string& trouble() const { return trouble_; }

private:
    Helper(Loop& loop, Launch launch, Setup setup, std::string certificates,
           OnAccepted on_accepted);

    Result<void> launch();
    void hang_up();
    void listen();
    void on_letter();
    void on_ended(const Error& cause);
    Result<UniqueFd> order(char kind, std::string_view text, int socket = -1);

    Loop& loop_;
    Launch launch_;
    Setup setup_;
    std::string certificates_;
    OnAccepted on_accepted_;
    std::string trouble_;
    UniqueFd orders_;
    std::optional<steward::Guard> guard_;
    std::optional<Poller> poller_;
    Timer::Clock::time_point launched_;
    Backoff pause_{std::chrono::milliseconds(250), std::chrono::seconds(16)};
    Timer relaunch_;
    log::RateLimiter log_{5, std::chrono::seconds(10)};
};

}  // namespace netbinder::helper
