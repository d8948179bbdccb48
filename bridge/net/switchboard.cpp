// SPDX-License-Identifier: Apache-2.0
#include "net/switchboard.h"

#include <algorithm>

#include "base/backoff.h"
#include "base/random.h"
#include "net/switchboard_records.h"

namespace netbinder {
namespace {

// A connection that ends sooner counts as a failed attempt, and the back-off goes on growing.
constexpr std::chrono::seconds kStableConnection{1};

Versions our_versions() {
    return {.resumes = true, .ciphers = hardware_ciphers()};
}

std::string origin_of(const std::string& remote) {
    const auto address = Address::parse(remote);
    return address ? address->origin() : remote;
}

// Each holds a descriptor and a connection's buffers.
constexpr size_t kMaxFarewells = 256;

Backoff::Duration with_jitter(Backoff::Duration wait) {
    return wait - wait * random_number<uint8_t>() / 1024;
}

}  // namespace

Switchboard::Switchboard(Loop& loop, OnConnection on_connection)
    : loop_(loop),
      on_connection_(std::move(on_connection)),
      channels_(loop, {[this](auto stream) { on_accepted(std::move(stream)); },
                       [this] { return free_descriptor(); }}) {}

Result<void> Switchboard::configure(Options options, const std::function<void()>& on_accepted) {
    std::map<std::string, std::vector<Route>> routes;
    for (const Peer& peer : options.peers) {
        if (!routes.try_emplace(peer.name).second) {
            return Error{"two peers are named " + peer.name};
        }
        for (const Address& address : peer.addresses) {
            const auto route = channels_.route(address, options.channels);
            if (!route) {
                return Error{"peer " + peer.name + ": " + route.error().message};
            }
            routes[peer.name].push_back(*route);
        }
    }
    if (auto listening = channels_.listen(options.channels); !listening) {
        return listening;
    }

    if (on_accepted) {
        on_accepted();
    }
    const bool rekeyed = options.key.public_key != options_.key.public_key;
    if (rekeyed) {
        attempts_.clear();
    }
    std::erase_if(lines_, [&](const auto& entry) {
        const bool gone = !routes.contains(entry.first);
        if (gone) {
            close_line(*entry.second, kPeerIsGone);
        }
        return gone;
    });

    options_ = std::move(options);
    for (const Peer& peer : options_.peers) {
        set_line(peer, std::move(routes.at(peer.name)), rekeyed);
    }
    return {};
}

void Switchboard::set_line(const Peer& peer, std::vector<Route> routes, bool rekeyed) {
    std::unique_ptr<Line>& owned = lines_[peer.name];
    if (!owned) {
        owned = std::make_unique<Line>(options_);
    }
    Line& line = *owned;
    const Peer before = std::exchange(line.peer, peer);
    const bool has_new_keys = rekeyed || before.keys != peer.keys;
    if (has_new_keys) {
        attempts_.remove_if([&](const auto& attempt) { return attempt->line == &line; });
        line.likely_key = line.has_key(line.likely_key) ? line.likely_key : peer.keys.at(0);
        line.wrong_keys = 0;
        line.last_error = line.connection ? line.last_error : "";
    }
    if (line.connection && (rekeyed || !line.has_key(line.connection->cipher().remote_key()))) {
        line.connection->lose_now(kKeyHasChanged);
    }
    const bool starts_afresh = has_new_keys || before.addresses != peer.addresses;
    if (starts_afresh) {
        stop_dialling(line);
        line.dials.clear();
        for (const Address& address : peer.addresses) {
            line.dials.emplace_back(*this, line, address);
        }
    }
    auto route = routes.begin();
    for (Dial& dial : line.dials) {
        dial.route = std::move(*route++);
    }
    if (starts_afresh) {
        line.backoff.reset();
        start_dialling(line, {});
    }
}

void Switchboard::close_line(Line& line, std::string_view cause) {
    attempts_.remove_if([&](const auto& attempt) { return attempt->line == &line; });
    line.dials.clear();
    if (line.connection) {
        line.connection->close_now(cause);
    }
}

void Switchboard::shut_down(std::string_view cause, std::function<void()> done) {
    attempts_.clear();
    for (const auto& [name, line] : lines_) {
        close_line(*line, cause);
    }
    shut_down_ = std::move(done);
    if (farewells_.empty()) {
        shut_down_();
    }
}

void Switchboard::say_farewell(Farewell::Remains remains) {
    if (farewells_.size() == kMaxFarewells) {
        farewells_.pop_front();
    }
    const auto place = farewells_.emplace(farewells_.end());
    *place = std::make_unique<Farewell>(loop_, std::move(remains), [this, place] {
        farewells_.erase(place);
        if (shut_down_ && farewells_.empty()) {
            shut_down_();
        }
    });
}

Switchboard::~Switchboard() {
    attempts_.clear();
    for (const auto& [name, line] : lines_) {
        if (line->connection) {
            line->connection->set_supervisor({});
        }
    }
}

void Switchboard::doubt(const std::string& peer, bool is_in_doubt) {
    Line& line = *lines_.at(peer);
    if (!line.connection || std::exchange(line.is_in_doubt, is_in_doubt) == is_in_doubt) {
        return;
    }
    stop_dialling(line);
    start_dialling(line, {});
}

void Switchboard::dial_again() {
    for (const auto& [name, line] : lines_) {
        stop_dialling(*line);
        start_dialling(*line, {});
    }
}

std::string Switchboard::last_error(const std::string& peer) const {
    const Line& line = *lines_.at(peer);
    const std::string trouble = line.connection || !line.dials.empty() ? "" : channels_.trouble();
    return trouble.empty() ? line.last_error : trouble;
}

uint64_t Switchboard::failures(const std::string& peer) const {
    return lines_.at(peer)->failures;
}

// A peer that is gone may still end its link.
void Switchboard::set_last_error(const std::string& peer, std::string_view cause) {
    if (const auto found = lines_.find(peer); found != lines_.end()) {
        found->second->last_error = cause;
    }
}

Switchboard::Attempt& Switchboard::add_attempt(Dial* dial) {
    Attempt& attempt = *attempts_.emplace_back(std::make_unique<Attempt>(*this, dial));
    attempt.timeout.start(options_.handshake_timeout);
    return attempt;
}

void Switchboard::drop_attempt(Attempt& attempt) {
    attempts_.remove_if([gone = &attempt](const auto& other) { return other.get() == gone; });
}

void Switchboard::dial(Dial& dial) {
    Attempt& attempt = add_attempt(&dial);
    dial.attempt = &attempt;
    dial.awaits_its_turn = false;
    attempt.dialer =
        dial.route([this, &attempt](auto stream) { on_dialled(attempt, std::move(stream)); });
}

void Switchboard::start_dialling(Line& line, std::chrono::milliseconds delay) {
    for (Dial& dial : line.dials) {
        if (line.needs_connection() && !dial.attempt && !dial.retry.active()) {
            dial.awaits_its_turn = true;
            dial.retry.start(delay);
        }
        delay += options_.head_start;
    }
}

void Switchboard::stop_dialling(Line& line) {
    for (Dial& dial : line.dials) {
        if (dial.attempt) {
            drop_attempt(*dial.attempt);
        }
        dial.retry.stop();
        dial.backoff.reset();
    }
}

void Switchboard::dial_after_failure(Dial& dial) {
    if (!dial.line.needs_connection()) {
        return;
    }
    dial.retry.start(with_jitter(dial.backoff.next()));
    const auto next = std::ranges::find_if(dial.line.dials, &Dial::awaits_its_turn);
    if (next != dial.line.dials.end()) {
        next->retry.start({});
    }
}

void Switchboard::on_dialled(Attempt& attempt, Result<std::unique_ptr<Stream>> stream) {
    if (!stream) {
        on_failed(attempt, stream.error().message);
        return;
    }
    const Line& line = *attempt.line;
    auto cipher =
        RecordCipher::initiator(options_.key, line.likely_key, line.token, our_versions());
    if (!cipher) {
        on_failed(attempt, cipher.error().message);
        return;
    }
    shake_hands(attempt, std::move(*stream), std::move(*cipher));
}

void Switchboard::on_accepted(std::unique_ptr<Stream> stream) {
    if (shut_down_) {
        return;
    }
    make_room();
    Attempt& attempt = add_attempt(nullptr);
    attempt.origin = origin_of(stream->remote());
    auto cipher = RecordCipher::responder(
        options_.key, [this, &attempt](const PublicKey& key) { return admit(attempt, key); },
        our_versions());
    shake_hands(attempt, std::move(stream), std::move(cipher));
}

void Switchboard::shake_hands(Attempt& attempt, std::unique_ptr<Stream> stream,
                              RecordCipher cipher) {
    const auto on_ended = [this, &attempt](const Error& cause) {
        // A port probe, or a peer that gave up dialling because our own call got through.
        if (!attempt.dial && attempt.connection->bytes_received() == 0 &&
            cause.kind == Error::Kind::kHungUp) {
            drop_attempt(attempt);
        } else {
            on_failed(attempt, cause.message);
        }
    };
    Connection::Supervisor supervisor{[this, &attempt] { on_ready(attempt); }, on_ended};
    if (!attempt.dial) {
        supervisor.on_first_message = [this, &attempt] {
            attempt.unread = true;
            read_first_messages();
        };
    }
    attempt.connection = std::make_unique<Connection>(loop_, std::move(stream), std::move(cipher),
                                                      std::move(supervisor));
}

void Switchboard::on_ready(Attempt& attempt) {
    Line& line = *attempt.line;
    if (!line.links.allow()) {
        on_failed(attempt, "it has linked too often; one link a second is taken");
        return;
    }
    auto connection = std::move(attempt.connection);
    connection->set_supervisor({});
    const Timer::Clock::time_point began = attempt.began;
    drop_attempt(attempt);

    const RecordCipher& cipher = connection->cipher();
    if (line.connection) {
        // The end with the lower key chooses. The other sees only connections that were chosen.
        if (cipher.has_lower_key() && !line.is_in_doubt &&
            cipher.remote_token() == line.connection->cipher().remote_token()) {
            return;
        }
        line.connection->lose_now("replaced by a new connection from the peer");
    }

    line.connection = connection.get();
    line.likely_key = cipher.remote_key();
    line.wrong_keys = 0;
    line.origin = origin_of(connection->remote());
    line.up_since = Timer::Clock::now();
    line.last_logged.clear();
    for (Dial& dial : line.dials) {
        dial.last_logged.clear();
    }
    fill_random(line.token);
    connection->set_supervisor(
        {nullptr, [this, &line](const Error& cause) { on_connection_ended(line, cause.message); },
         [this](Farewell::Remains remains) { say_farewell(std::move(remains)); }});
    on_connection_(line.peer.name, std::move(connection));

    // Last, so that the peer hears of the choice before it sees the other connections close.
    // An older one may have been chosen too, and its record be late.
    stop_dialling(line);
    attempts_.remove_if(
        [&](const auto& other) { return other->line == &line && other->began < began; });
    if (!line.connection) {
        start_dialling(line, with_jitter(line.backoff.last()));  // the user has dropped it already
    }
}

void Switchboard::on_failed(Attempt& attempt, std::string_view cause) {
    Line* const line = attempt.line;
    if (!line) {
        stranger_log_.warn("connection from {}: {}", attempt.connection->remote(), cause);
        drop_attempt(attempt);
        return;
    }
    // Only a handshake shows which of its keys a peer has now.
    bool has_more_keys = false;
    if (attempt.connection && attempt.connection->cipher().has_wrong_key()) {
        const std::vector<PublicKey>& keys = line->peer.keys;
        const auto tried = std::ranges::find(keys, attempt.connection->cipher().remote_key());
        line->likely_key = keys[(tried - keys.begin() + 1) % keys.size()];
        has_more_keys = ++line->wrong_keys < keys.size();
    }
    // Beside a working connection, one that merely ends is the spare one from dialling both ways.
    Dial* const dial = attempt.dial;
    if (!has_more_keys &&
        (line->needs_connection() || (attempt.connection && attempt.connection->refused()))) {
        line->last_error = cause;
        ++line->failures;
        std::string& last_logged = dial ? dial->last_logged : line->last_logged;
        if (cause != last_logged && line->log.allow()) {
            last_logged = cause;
            log::warn("peer {}: {}", line->peer.name, cause);
        }
    }
    drop_attempt(attempt);
    if (dial && has_more_keys && line->needs_connection()) {
        dial->retry.start({});
    } else if (dial) {
        dial_after_failure(*dial);
    }
}

void Switchboard::on_connection_ended(Line& line, std::string_view cause) {
    const bool is_lost = line.connection->is_lost();
    const bool was_stable = Timer::Clock::now() - line.up_since >= kStableConnection;
    line.connection = nullptr;
    line.is_in_doubt = false;
    line.last_error = cause;
    if (was_stable) {
        line.backoff.reset();
    }
    start_dialling(line,
                   is_lost && was_stable ? Backoff::Duration{} : with_jitter(line.backoff.next()));
}

}  // namespace netbinder
