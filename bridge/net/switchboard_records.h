// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <algorithm>
#include <deque>

#include "base/backoff.h"
#include "base/random.h"
#include "net/switchboard.h"

namespace netbinder {

// One of a peer's addresses. Each is dialled at its own pace.
struct Switchboard::Dial {
    Dial(Switchboard& board, Line& line, Address address)
        : line(line),
          address(std::move(address)),
          backoff(board.options_.first_retry, board.options_.longest_retry),
          retry(board.loop_, [this, &board] { board.dial(*this); }) {}

    Line& line;
    Address address;
    Route route;
    Attempt* attempt = nullptr;
    bool awaits_its_turn = false;  // an earlier address has a head start
    Backoff backoff;
    Timer retry;
    std::string last_logged;
};

// All that is known of one peer.
struct Switchboard::Line {
    // Each link logs, and starts with fresh limits on its own messages.
    static constexpr unsigned kLinksAtOnce = 128;

    explicit Line(const Options& options) : backoff(options.first_retry, options.longest_retry) {
        fill_random(token);
    }

    bool has_key(const PublicKey& key) const { return std::ranges::count(peer.keys, key) > 0; }
    bool needs_connection() const { return !connection || is_in_doubt; }

    Peer peer;
    std::list<Dial> dials;
    PublicKey likely_key{};            // the one that is dialled
    size_t wrong_keys = 0;             // in a row
    LinkToken token;                   // ours, for the next connection
    Connection* connection = nullptr;  // the link's; it tells us before it goes
    bool is_in_doubt = false;
    std::deque<PublicKey> seen;  // the ephemeral keys of its latest first messages
    std::string origin;          // of its last connection
    Timer::Clock::time_point up_since;
    Backoff backoff;  // after connections that did not last
    std::string last_error;
    uint64_t failures = 0;
    std::string last_logged;  // of incoming attempts
    log::RateLimiter log{5, std::chrono::seconds(10)};
    log::RateLimiter links{kLinksAtOnce, std::chrono::seconds(1)};
};

// A connection that does not carry a link yet.
struct Switchboard::Attempt {
    Attempt(Switchboard& board, Dial* dial)
        : line(dial ? &dial->line : nullptr), dial(dial), timeout(board.loop_, [this, &board] {
              board.on_failed(
                  *this, connection ? "the handshake timed out"
                                    : "timed out connecting to " + this->dial->address.to_string());
          }) {}

    ~Attempt() {
        if (connection) {
            connection->set_supervisor({});
        }
        if (dial) {
            dial->attempt = nullptr;
        }
    }

    Line* line;           // for an incoming attempt, null until its first message has named a peer
    Dial* dial;           // null for an incoming one
    bool unread = false;  // its first message waits for processor time
    bool favoured =
        false;           // incoming, with its peer's latest first message that is no known replay
    std::string origin;  // if incoming
    Timer::Clock::time_point began = Timer::Clock::now();
    Timer timeout;
    std::unique_ptr<Dialer> dialer;
    std::unique_ptr<Connection> connection;
};

}  // namespace netbinder
