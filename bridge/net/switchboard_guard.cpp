// SPDX-License-Identifier: Apache-2.0
// Which incoming handshakes get room and processor time, so that no flood keeps a peer out.
#include "net/switchboard_records.h"

namespace netbinder {
namespace {

// How many of a peer's first messages are known again when they are replayed.
constexpr size_t kRememberedMessages = 1024;

// How long a handshake may keep the last descriptor before it has named a peer.
constexpr std::chrono::milliseconds kLastDescriptorGrace{200};

std::chrono::nanoseconds processor_time() {
    timespec time{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

}  // namespace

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

}  // namespace netbinder
