// SPDX-License-Identifier: Apache-2.0
#include "net/switchboard.h"

#include <algorithm>
#include <deque>

#include "base/backoff.h"
#include "base/random.h"
#include "io/timer.h"

namespace netbinder {
namespace {

// A connection that ends sooner counts as a failed attempt, and the back-off goes on growing.
constexpr std::chrono::seconds kStableConnection{1};

Versions our_versions() {
    return {.resumes = true, .ciphers = hardware_ciphers()};
}

// How many of a peer's first messages are known again when they are replayed.
constexpr size_t kRememberedMessages = 1024;

// How long a handshake may keep the last descriptor before it has named a peer.
constexpr std::chrono::milliseconds kLastDescriptorGrace{200};

std::string origin_of(const std::string& remote) {
    const auto address = Address::parse(remote);
    return address ? address->origin() : remote;
}

// Each link logs, and starts with fresh limits on its own messages.
constexpr unsigned kLinksAtOnce = 128;

// Each holds a descriptor and a connection's buffers.
constexpr size_t kMaxFarewells = 256;

Backoff::Duration with_jitter(Backoff::Duration wait) {
    return wait - wait * random_number<uint8_t>() / 1024;
}

std::chrono::nanoseconds processor_time() {
    timespec time{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

}  // namespace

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

std::optional<LinkToken> Switchboard::admit(Attempt& attempt, const PublicKey& key) {
    const auto found = std::find_if(lines_.begin(), lines_.end(),
                                    [&](const auto& entry) { return entry.second->has_key(key); });
    if (found == lines_.end()) {
        return std::nullopt;
    }
    Line& line = *found->second;

    std::vector<Attempt*> answered = incoming();
    std::erase_if(answered, [](const Attempt* other) { return !other->line; });
    const PublicKey& ephemeral = attempt.connection->cipher().remote_ephemeral();
    if (std::find(line.seen.begin(), line.seen.end(), ephemeral) == line.seen.end()) {
        line.seen.push_back(ephemeral);
        if (line.seen.size() > kRememberedMessages) {
            line.seen.pop_front();
        }
        // One of a peer's connections is enough.
        for (Attempt* other : answered) {
            other->favoured = other->favoured && other->line != &line;
        }
        attempt.favoured = true;
        ++favoured_messages_;
    }
    if (answered.size() >= kMaxAnswered) {
        Attempt& loser = weakest(answered);
        limit_log_.warn("connection from {}: dropped at the limit of {} answered handshakes",
                        loser.connection->remote(), kMaxAnswered);
        drop_attempt(loser);
    }
    attempt.line = &line;
    return line.token;
}

// Oldest first.
std::vector<Switchboard::Attempt*> Switchboard::incoming() const {
    std::vector<Attempt*> found;
    for (const auto& attempt : attempts_) {
        if (!attempt->dial) {
            found.push_back(attempt.get());
        }
    }
    return found;
}

// The weakest attempt gives way. Age alone would let a fast flood push out a peer on a slow path,
// so age only settles ties. A favoured attempt goes last. Before its first message a peer has only
// its origin to show, so the origin with the most attempts loses one, and then one that is no
// peer's.
auto Switchboard::strength_among(const std::vector<Attempt*>& attempts) const {
    struct Origin {
        ptrdiff_t attempts = 0;
        bool known = false;
    };
    std::map<std::string, Origin> origins;
    for (const Attempt* attempt : attempts) {
        ++origins[attempt->origin].attempts;
    }
    for (const auto& [name, line] : lines_) {
        origins[line->origin].known = true;
        for (const Address& address : line->peer.addresses) {
            origins[address.origin()].known = true;
        }
    }
    return [origins = std::move(origins)](const Attempt* attempt) {
        const Origin& origin = origins.at(attempt->origin);
        return std::tuple(attempt->favoured, -origin.attempts, origin.known);
    };
}

Switchboard::Attempt& Switchboard::weakest(const std::vector<Attempt*>& attempts) const {
    const auto strength = strength_among(attempts);
    return **std::ranges::min_element(attempts, {}, std::cref(strength));
}

// Only reading a message shows whose it is, so a peer's waits too while strangers are in debt. The
// strongest goes first, and one goes in each turn of the loop.
void Switchboard::read_first_messages() {
    const std::vector<Attempt*> attempts = incoming();
    std::vector<Attempt*> unread = attempts;
    std::erase_if(unread, [](const Attempt* attempt) { return !attempt->unread; });
    if (unread.empty()) {
        return;
    }
    const auto now = Timer::Clock::now();
    const auto due = strangers_paid_at_ - options_.strangers_burst * options_.strangers_part;
    if (due > now) {
        limit_log_.warn("strangers' handshakes have used up their processor time; new ones wait");
        strangers_turn_.start(due - now);
        return;
    }
    if (unread.size() > 1) {
        strangers_turn_.start({});
    }
    const auto strength = strength_among(attempts);
    Attempt& next = **std::ranges::max_element(unread, {}, std::cref(strength));
    next.unread = false;
    const auto began = processor_time();
    const uint64_t favoured = favoured_messages_;
    next.connection->read_first_message();
    if (favoured_messages_ == favoured) {
        strangers_paid_at_ = std::max(strangers_paid_at_, now) +
                             (processor_time() - began) * options_.strangers_part;
    }
}

void Switchboard::make_room() {
    std::vector<Attempt*> attempts = incoming();
    while (!attempts.empty() && attempts.size() >= options_.max_handshakes) {
        Attempt& loser = weakest(attempts);
        limit_log_.warn(
            "connection from {}: dropped at the limit of {} unfinished handshakes (max-handshakes)",
            loser.connection->remote(), options_.max_handshakes);
        std::erase(attempts, &loser);
        drop_attempt(loser);
    }
}

// Idle connections must not keep a peer out by holding the last descriptors either.
bool Switchboard::free_descriptor() {
    const std::vector<Attempt*> attempts = incoming();
    if (attempts.empty()) {
        return false;
    }
    Attempt& loser = weakest(attempts);
    const bool newest = &loser == attempts.back();
    if (loser.favoured || (newest && Timer::Clock::now() - loser.began < kLastDescriptorGrace)) {
        return false;
    }
    drop_attempt(loser);
    return true;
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
