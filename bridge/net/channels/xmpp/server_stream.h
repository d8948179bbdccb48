// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <strophe.h>

#include <mutex>
#include <vector>

#include "base/fd.h"
#include "net/channels/xmpp/stanza.h"
#include "net/channels/xmpp/xmpp.h"

namespace netbinder::xmpp {

// One connection to a server, in libstrophe. One thread uses it at a time, but for abort().
class ServerStream {
public:
    explicit ServerStream(Login login);
    ServerStream(const ServerStream&) = delete;
    ~ServerStream();

    // Blocks, as the library's name look-up and TLS handshake do, until online or failed.
    void log_in(unsigned attempt);
    // From any thread: makes log_in() return soon, and ends the connection.
    void abort();

    // Why it is not online.
    const std::optional<std::string>& failure() const { return failure_; }

    // The rest is for a stream that is online, and does not block.
    int socket() const { return socket_.get(); }
    uint64_t bytes_arrived() const;
    void send(const Stanza& stanza);
    // Leaves out one that has been written in part.
    size_t unsent_stanzas() const { return xmpp_conn_send_queue_len(connection_); }
    // Writes what it can, and reads at most one TLS record's worth. Returns the stanzas that came.
    std::vector<Stanza> exchange();

private:
    Result<TcpAddress> choose_server(unsigned attempt) const;
    void set_up();
    int on_socket(int socket);
    void on_log(xmpp_log_level_t level, std::string_view message);
    void on_connected();
    void on_disconnected(int code, const xmpp_stream_error_t* error);
    void suspect(std::string cause);

    const Login login_;
    xmpp_log_t log_;
    xmpp_ctx_t* context_ = nullptr;
    xmpp_conn_t* connection_ = nullptr;
    bool online_ = false;
    std::optional<std::string> suspicion_;  // the first sign of failure
    std::optional<std::string> failure_;
    std::vector<Stanza> received_;

    std::mutex mutex_;  // for these two, until log_in() has returned
    bool aborted_ = false;
    UniqueFd socket_;  // a copy, since the library closes its own when it likes
};

}  // namespace netbinder::xmpp
