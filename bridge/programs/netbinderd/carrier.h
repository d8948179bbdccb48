// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "net/connection.h"
#include "programs/netbinderd/link.h"
#include "wire/heartbeat.h"
#include "wire/pacer.h"
#include "wire/sequencer.h"
#include "wire/vigil.h"

namespace netbinder {

// Carries one peer's links over its connections: moves the records, paces bulk, and keeps the
// heartbeat. It decides when a link begins, stalls, resumes and ends.
class Carrier final : private Connection::Handler, private Link::Listener {
public:
    class Owner {
    public:
        virtual Link& begin_link() = 0;
        virtual void end_link(std::string_view cause) = 0;
        virtual void on_stalled(std::string_view cause) = 0;
        virtual void on_resumed() = 0;
        // Whether the connection is in doubt, so that another should be dialled.
        virtual void doubt(bool is_in_doubt) = 0;

    protected:
        ~Owner() = default;
    };

    // `config` and `owner` outlive it.
    Carrier(Loop& loop, Memory& memory, const PeerConfig& config, Owner& owner);
    ~Carrier();

    // Any earlier connection has been closed.
    void take(std::unique_ptr<Connection> connection);
    // Ends the link and the connection before it returns.
    void end(std::string_view cause);

    void on_reconfigured();
    // Finds out whether the connection still works, and may dial another meanwhile.
    void check_connection(bool dials);

    bool is_stalled() const { return is_stalled_; }
    // Of the link.
    bool can_resume() const { return can_resume_; }
    const PublicKey& peers_key() const { return peers_key_; }

    void add_to(PeerStatus& status) const;

private:
    Bytes fill_record(MutableBytes room) override;
    bool wants_batches() const override { return !pacer_.active(); }
    size_t fill_last_record(std::string_view cause, MutableBytes plaintext) override;
    void on_record(Bytes plaintext) override;
    void on_progress() override;
    void on_closed(std::string_view cause) override;
    void on_output() override;
    void on_patient_output() override;
    void on_ping(const wire::Ping& ping) override;
    void on_secret_input() override { connection_->wipe_input(); }
    void on_failed(const Error& cause) override;

    void begin_link();
    void end_link(std::string_view cause);
    void on_joined(Sequencer::Input::Kind kind);
    void stall(std::string_view cause);
    void on_heard(bool has_joined);
    void watch();
    void tick();
    void restart_beats();
    void beat();
    uint64_t bytes_sent() const;
    uint64_t bytes_received() const;
    Bytes fill_new_record(MutableBytes room);
    size_t fill_pieces(MutableBytes pieces);
    void keep_pacing();
    size_t mark(size_t size, MutableBytes pieces);
    void send_more();

    Memory& memory_;
    const PeerConfig& config_;
    Owner& owner_;
    Sequencer sequencer_;
    std::unique_ptr<Connection> connection_;
    bool is_sequenced_ = false;  // the connection's records are
    uint64_t earlier_sent_ = 0;  // the bytes of earlier connections
    uint64_t earlier_received_ = 0;

    Link* link_ = nullptr;
    std::optional<Heartbeat> heartbeat_;  // if there is a link
    Pacer pacer_;
    Vigil vigil_;
    PublicKey peers_key_{};
    bool can_resume_ = false;
    bool is_stalled_ = false;
    bool awaits_check_ = false;
    uint64_t idle_answer_ = 0;        // the serial of a ping's answer that had the outbox to itself
    std::chrono::seconds timeout_{};  // that the beats go by
    std::optional<std::string> failure_;

    Task end_on_failure_;
    Timer patience_;
    Timer end_of_pacing_;
    Timer next_beat_;
    Timer next_tick_;
};

}  // namespace netbinder
