// SPDX-License-Identifier: Apache-2.0
#include "net/switchboard.h"

#include <algorithm>
#include <deque>

#include "base/backoff.h"
#include "base/random.h"
#include "io/timer.h"

namespace netbinder {
namespace {

// A link that ends sooner counts as a failed attempt, and the back-off goes on growing.
constexpr std::chrono::seconds kStableLink{1};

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

std::chrono::nanoseconds processor_time() {
    timespec time{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

}  // namespace

// All that is known of one peer.
struct Switchboard::Line {
    Line(Switchboard& board, const Peer& configured)
        : peer(configured),
          backoff(board.options_.first_retry, board.options_.longest_retry),
          retry(board.loop_, [this, &board] { board.dial(*this); }) {
        fill_random(token);
    }

    Peer peer;
    Route route;                       // if it has an address
    LinkToken token;                   // ours, for the next link
    Connection* connection = nullptr;  // the link's; it tells us before it goes
    Attempt* dialling = nullptr;
    std::deque<PublicKey> seen;  // the ephemeral keys of its latest first messages
    std::string origin;          // of its last link
    Timer::Clock::time_point up_since;
    Backoff backoff;
    Timer retry;
    std::string last_error;
    std::string last_logged;
    log::RateLimiter log{5, std::chrono::seconds(10)};
    log::RateLimiter links{kLinksAtOnce, std::chrono::seconds(1)};
};

// A connection that is not a link yet.
struct Switchboard::Attempt {
    Attempt(Switchboard& board, Line* dialled)
        : line(dialled), outgoing(dialled != nullptr), timeout(board.loop_, [this, &board] {
              board.on_failed(
                  *this, connection ? "the handshake timed out"
                                    : "timed out connecting to " + line->peer.address->to_string());
          }) {}

    ~Attempt() {
        if (connection) {
            connection->set_supervisor({});
        }
    }

    Line* line;  // for an incoming attempt, null until its first message has named a peer
    bool outgoing;
    bool unread = false;  // its first message waits for processor time
    bool favoured =
        false;           // incoming, with its peer's latest first message that is no known replay
    std::string origin;  // if incoming
    Timer::Clock::time_point began = Timer::Clock::now();
    Timer timeout;
    std::unique_ptr<Dialer> dialer;
    std::unique_ptr<Connection> connection;
};

Switchboard::Switchboard(Loop& loop, OnLink on_link)
    : loop_(loop),
      on_link_(std::move(on_link)),
      channels_(loop, {[this](auto stream) { on_accepted(std::move(stream)); },
                       [this] { return free_descriptor(); }}) {}

Result<void> Switchboard::configure(Options options) {
    std::map<std::string, const Peer*> wanted;
    std::map<std::string, Route> routes;
    for (const Peer& peer : options.peers) {
        if (!wanted.emplace(peer.name, &peer).second) {
            return Error{"two peers are named " + peer.name};
        }
        const auto route =
            peer.address ? channels_.route(*peer.address, options.channels) : Route();
        if (!route) {
            return Error{"peer " + peer.name + ": " + route.error().message};
        }
        routes[peer.name] = *route;
    }
    if (auto listening = channels_.listen(options.channels); !listening) {
        return listening;
    }

    const bool rekeyed = options.key.public_key != options_.key.public_key;
    if (rekeyed) {
        attempts_.remove_if([](const auto& attempt) { return !attempt->line; });
    }
    std::erase_if(lines_, [&](const auto& entry) {
        const auto peer = wanted.find(entry.first);
        const bool gone = peer == wanted.end();
        if (!gone && !rekeyed && peer->second->public_key == entry.second->peer.public_key) {
            return false;
        }
        close_line(*entry.second, gone ? "it is no longer a peer" : "a key has changed");
        return true;
    });

    options_ = std::move(options);
    for (const Peer& peer : options_.peers) {
        std::unique_ptr<Line>& line = lines_[peer.name];
        const bool stays = line && line->peer.address == peer.address;
        if (!line) {
            line = std::make_unique<Line>(*this, peer);
        }
        line->route = routes.at(peer.name);
        if (stays) {
            continue;
        }
        if (line->dialling) {
            drop_attempt(*line->dialling);
        }
        line->peer = peer;
        line->backoff = Backoff(options_.first_retry, options_.longest_retry);
        line->retry.stop();
        if (peer.address && !line->connection) {
            line->retry.start({});
        }
    }
    return {};
}

void Switchboard::close_line(Line& line, std::string_view cause) {
    attempts_.remove_if([&](const auto& attempt) { return attempt->line == &line; });
    line.dialling = nullptr;
    if (line.connection) {
        line.connection->close_now(cause);
    }
}

void Switchboard::shut_down(std::string_view cause, std::function<void()> done) {
    attempts_.clear();
    for (const auto& [name, line] : lines_) {
        line->peer.address.reset();
        line->retry.stop();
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
    for (const auto& [name, line] : lines_) {
        if (line->connection) {
            line->connection->set_supervisor({});
        }
    }
}

std::string_view Switchboard::state(const std::string& peer) const {
    const Line& line = *lines_.at(peer);
    return line.connection ? "up" : line.peer.address ? "connecting" : "waiting";
}

std::string Switchboard::last_error(const std::string& peer) const {
    const Line& line = *lines_.at(peer);
    const std::string trouble = line.connection || line.peer.address ? "" : channels_.trouble();
    return trouble.empty() ? line.last_error : trouble;
}

Switchboard::Attempt& Switchboard::add_attempt(Line* dialled) {
    Attempt& attempt = *attempts_.emplace_back(std::make_unique<Attempt>(*this, dialled));
    attempt.timeout.start(options_.handshake_timeout);
    return attempt;
}

void Switchboard::drop_attempt(Attempt& attempt) {
    if (attempt.outgoing) {
        attempt.line->dialling = nullptr;
    }
    attempts_.remove_if([gone = &attempt](const auto& other) { return other.get() == gone; });
}

void Switchboard::dial(Line& line) {
    Attempt& attempt = add_attempt(&line);
    line.dialling = &attempt;
    attempt.dialer =
        line.route([this, &attempt](auto stream) { on_dialled(attempt, std::move(stream)); });
}

void Switchboard::dial_later(Line& line) {
    if (!line.peer.address || line.connection || line.dialling || line.retry.active()) {
        return;
    }
    const Backoff::Duration wait = line.backoff.next();
    line.retry.start(wait - wait * random_number<uint8_t>() / 1024);
}

void Switchboard::on_dialled(Attempt& attempt, Result<std::unique_ptr<Stream>> stream) {
    if (!stream) {
        on_failed(attempt, stream.error().message);
        return;
    }
    auto cipher =
        RecordCipher::initiator(options_.key, attempt.line->peer.public_key, attempt.line->token);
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
        options_.key, [this, &attempt](const PublicKey& key) { return admit(attempt, key); });
    shake_hands(attempt, std::move(stream), std::move(cipher));
}

std::optional<LinkToken> Switchboard::admit(Attempt& attempt, const PublicKey& key) {
    const auto found = std::find_if(lines_.begin(), lines_.end(), [&](const auto& entry) {
        return entry.second->peer.public_key == key;
    });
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
        // A peer dials one connection at a time.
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
        if (!attempt->outgoing) {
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
        if (line->peer.address) {
            origins[line->peer.address->origin()].known = true;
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
        if (!attempt.outgoing && attempt.connection->bytes_received() == 0 &&
            cause.kind == Error::Kind::kHungUp) {
            drop_attempt(attempt);
        } else {
            on_failed(attempt, cause.message);
        }
    };
    Connection::Supervisor supervisor{[this, &attempt] { on_ready(attempt); }, on_ended};
    if (!attempt.outgoing) {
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
    drop_attempt(attempt);

    if (line.connection) {
        // The end with the lower key chooses. The other sees only connections that were chosen.
        const RecordCipher& cipher = connection->cipher();
        if (cipher.has_lower_key() &&
            cipher.remote_token() == line.connection->cipher().remote_token()) {
            return;
        }
        line.connection->close_now("replaced by a new connection from the peer");
    }

    line.connection = connection.get();
    line.origin = origin_of(connection->remote());
    line.up_since = Timer::Clock::now();
    line.last_logged.clear();
    line.retry.stop();
    fill_random(line.token);
    connection->set_supervisor(
        {nullptr, [this, &line](const Error& cause) { on_link_down(line, cause.message); },
         [this](Farewell::Remains remains) { say_farewell(std::move(remains)); }});
    log::info("peer {}: link up", line.peer.name);
    on_link_(line.peer.name, std::move(connection));

    // Last, so that the peer hears of the choice before it sees the other connection close.
    if (line.dialling) {
        drop_attempt(*line.dialling);
        dial_later(line);  // in case the user has dropped the link already
    }
}

void Switchboard::on_failed(Attempt& attempt, std::string_view cause) {
    Line* const line = attempt.line;
    if (!line) {
        stranger_log_.warn("connection from {}: {}", attempt.connection->remote(), cause);
        drop_attempt(attempt);
        return;
    }
    // Beside a link, a connection that merely ends is the spare one from dialling both ways.
    if (!line->connection || (attempt.connection && attempt.connection->refused())) {
        line->last_error = cause;
        if (cause != line->last_logged && line->log.allow()) {
            line->last_logged = cause;
            log::warn("peer {}: {}", line->peer.name, cause);
        }
    }
    drop_attempt(attempt);
    dial_later(*line);
}

void Switchboard::on_link_down(Line& line, std::string_view cause) {
    log::info("peer {}: link down: {}", line.peer.name, cause);
    line.connection = nullptr;
    line.last_error = cause;
    if (Timer::Clock::now() - line.up_since >= kStableLink) {
        line.backoff.reset();
    }
    dial_later(line);
}

}  // namespace netbinder
