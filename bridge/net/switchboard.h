// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <chrono>
#include <list>
#include <map>
#include <optional>

#include "base/log.h"
#include "io/timer.h"
#include "net/channels.h"
#include "net/connection.h"

namespace netbinder {

// Keeps one connection to each peer: listens, dials, and settles which one carries the link.
// It logs failed attempts.
class Switchboard {
public:
    struct Peer {
        std::string name;
        std::vector<PublicKey> keys;     // it has one of these
        std::vector<Address> addresses;  // none: wait for it to dial
    };

    struct Options {
        KeyPair key;
        Channels::Options channels;
        std::vector<Peer> peers;
        std::chrono::milliseconds handshake_timeout{10'000};
        std::chrono::milliseconds first_retry{100};
        std::chrono::milliseconds longest_retry{4'000};
        // How long each of a peer's addresses is tried before the next one is too.
        std::chrono::milliseconds head_start{500};
        size_t max_handshakes = 64;  // incoming and unfinished
        // First messages that are no peer's, or are replays, get this much processor time at
        // once, and then one part in `strangers_part`.
        std::chrono::milliseconds strangers_burst{1'000};
        unsigned strangers_part = 10;
    };

    // Why configure() closes a connection.
    static constexpr const char* kPeerIsGone = "it is no longer a peer";
    static constexpr const char* kKeyHasChanged = "a key has changed";

    // However high max_handshakes is, only so many have been answered and hold record keys.
    static constexpr size_t kMaxAnswered = 64;

    // Before it returns, the callback must start(), close() or destroy the connection. The peer's
    // previous connection has had its on_closed() by then. Once the user closes or destroys a
    // connection, the switchboard dials again. Callbacks must not destroy the switchboard.
    using OnConnection = std::function<void(const std::string& peer, std::unique_ptr<Connection>)>;

    Switchboard(Loop& loop, OnConnection on_connection);

    // Sets or replaces the options, or changes nothing. `on_accepted` comes before the first
    // change. Before this returns, a connection is closed if its peer is gone, and lost if either
    // of its keys is. Dialling starts from the loop.
    Result<void> configure(Options options, const std::function<void()>& on_accepted = nullptr);

    // Closes every connection, and makes no more. `done` comes when the peers have heard why, or
    // after Farewell::kPatience. It must not be configured afterwards.
    void shut_down(std::string_view cause, std::function<void()> done);

    // Connections that were handed over go on working.
    ~Switchboard();

    // While a peer's connection is in doubt, another is dialled and may take its place.
    void doubt(const std::string& peer, bool is_in_doubt);
    // Starts all dialling afresh, as after a change of this machine's addresses.
    void dial_again();

    // Why the last attempt failed, the last connection ended or the peer cannot dial us. It may be
    // empty.
    std::string last_error(const std::string& peer) const;
    // How many attempts to connect have failed while it had no connection that worked.
    uint64_t failures(const std::string& peer) const;
    void set_last_error(const std::string& peer, std::string_view cause);

private:
    struct Line;
    struct Dial;
    struct Attempt;

    void close_line(Line& line, std::string_view cause);
    void say_farewell(Farewell::Remains remains);
    void set_line(const Peer& peer, std::vector<Route> routes, bool rekeyed);
    Attempt& add_attempt(Dial* dial);
    void drop_attempt(Attempt& attempt);
    void dial(Dial& dial);
    void start_dialling(Line& line, std::chrono::milliseconds delay);
    void stop_dialling(Line& line);
    void dial_after_failure(Dial& dial);
    void on_dialled(Attempt& attempt, Result<std::unique_ptr<Stream>> stream);
    void on_accepted(std::unique_ptr<Stream> stream);
    void shake_hands(Attempt& attempt, std::unique_ptr<Stream> stream, RecordCipher cipher);
    void on_ready(Attempt& attempt);
    void on_failed(Attempt& attempt, std::string_view cause);
    void on_connection_ended(Line& line, std::string_view cause);

    // switchboard_guard.cpp
    std::optional<LinkToken> admit(Attempt& attempt, const PublicKey& key);
    std::vector<Attempt*> incoming() const;
    auto strength_among(const std::vector<Attempt*>& attempts) const;
    Attempt& weakest(const std::vector<Attempt*>& attempts) const;
    void read_first_messages();
    void make_room();
    bool free_descriptor();

    Loop& loop_;
    Options options_;
    OnConnection on_connection_;
    Channels channels_;
    std::map<std::string, std::unique_ptr<Line>> lines_;
    std::list<std::unique_ptr<Attempt>> attempts_;  // oldest first
    std::list<std::unique_ptr<Farewell>> farewells_;
    std::function<void()> shut_down_;
    Timer::Clock::time_point strangers_paid_at_;  // when their processor time is worked off
    uint64_t favoured_messages_ = 0;
    Timer strangers_turn_{loop_, [this] { read_first_messages(); }};
    log::RateLimiter stranger_log_{5, std::chrono::seconds(10)};
    log::RateLimiter limit_log_{1, std::chrono::seconds(10)};
};

}  // namespace netbinder
