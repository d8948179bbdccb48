// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "net/connection.h"
#include "programs/netbinderd/link.h"
#include "wire/heartbeat.h"
#include "wire/pacer.h"

namespace netbinder {

// Carries a link over one connection: moves its records, paces bulk, and keeps the heartbeat.
class Carrier final : private Connection::Handler, private Link::Listener {
public:
    // `link` and `timeout` outlive it. `on_closed` must destroy it.
    Carrier(Loop& loop, Link& link, const std::chrono::seconds& timeout,
            std::unique_ptr<Connection> connection, std::function<void()> on_closed);
    ~Carrier() { link_.set_listener(nullptr); }

    // Calls `on_closed` before it returns.
    void close(std::string_view cause) { connection_->close_now(cause); }

    // Adds this connection's counters.
    void add_to(PeerStatus& status) const;

private:
    size_t fill_record(MutableBytes plaintext) override;
    size_t fill_last_record(std::string_view cause, MutableBytes plaintext) override {
        return link_.write_goodbye(cause, plaintext);
    }
    void on_record(Bytes plaintext) override { link_.read(plaintext); }
    void on_closed(std::string_view /*cause*/) override { std::exchange(on_closed_, nullptr)(); }
    void on_output() override { connection_->want_send(); }
    void on_patient_output() override;
    void on_ping(const wire::Ping& ping) override;
    void on_secret_input() override { connection_->wipe_input(); }
    void on_failed(const Error& cause) override { connection_->close(cause.message); }

    void beat();
    void keep_pacing();
    size_t mark(size_t size, MutableBytes plaintext);
    void send_more();

    Link& link_;
    Outbox& outbox_;
    const std::chrono::seconds& timeout_;
    std::unique_ptr<Connection> connection_;
    std::function<void()> on_closed_;
    Timer patience_;
    Timer end_of_pacing_;
    Timer next_beat_;
    Pacer pacer_;
    Heartbeat heartbeat_;
};

}  // namespace netbinder
