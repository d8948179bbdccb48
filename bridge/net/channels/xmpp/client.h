// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "io/poller.h"
#include "io/timer.h"
#include "net/channels/xmpp/server_stream.h"

namespace netbinder::xmpp {

// Runs one stream to the server from the loop. Only logging in has a thread.
class Client {
public:
    // Its functions are called from the loop. Only on_offline() may destroy the client, and must.
    class Handler {
    public:
        virtual void on_online() = 0;
        virtual void on_stanza(const Stanza& stanza) = 0;
        virtual void on_offline(std::string cause) = 0;

    protected:
        ~Handler() = default;
    };

    static Result<std::unique_ptr<Client>> start(Loop& loop, const Login& login, unsigned attempt,
                                                 Handler& handler);
    ~Client();

    bool online() const { return readable_.has_value(); }
    // While it is online.
    void send(const Stanza& stanza);

private:
    struct Shared;

    Client(Loop& loop, const Login& login, Handler& handler);
    void on_logged_in();
    void pump();
    void check_life();

    Loop& loop_;
    Handler& handler_;
    std::string domain_;
    std::shared_ptr<Shared> shared_;
    uint64_t bytes_at_check_ = 0;
    int silent_checks_ = 0;
    uint64_t bytes_at_stanza_ = 0;
    Poller logged_in_;
    std::optional<Poller> readable_;
    std::optional<Poller> writable_;
    Task pump_;
    Timer check_;
};

}  // namespace netbinder::xmpp
