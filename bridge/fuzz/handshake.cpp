// SPDX-License-Identifier: Apache-2.0
// Two connections with a meddler between them, or one cipher and a stranger who knows Noise.
#include "fuzz/surroundings.h"
#include "testing/connections.h"

namespace netbinder::fuzz {
namespace {

constexpr int kMaxSteps = 64;
constexpr std::string_view kPrologue = "netbinder";
constexpr size_t kGreetingSize = 13;
constexpr size_t kMaxGreetingSize = 900;

enum Scene : uint8_t { kMeddler, kGreetResponder, kGreetInitiator, kScenes };
enum Setting : uint8_t { kSwapKeys = 1, kWrongKey = 2, kUnknownKey = 4, kOtherVersion = 8 };
enum Step : uint8_t { kPass, kInsert, kDrop, kFlip, kRepeat, kReflect, kWrite, kSteps };

KeyPair make_key(uint8_t filling) {
    Secret secret;
    secret.edit().fill(filling);
    return KeyPair::from_private(secret);
}

const KeyPair& key(size_t number) {
    static const std::array keys{make_key(1), make_key(2), make_key(3)};
    return keys.at(number);
}

RecordCipher::Admit admit_only(const PublicKey& known) {
    return [known](const PublicKey& other) {
        return other == known ? std::optional(LinkToken{}) : std::nullopt;
    };
}

struct End {
    explicit End(RecordCipher cipher) {
        const auto on_ready = [this] {
            ready = true;
            user.connection->start(user);
        };
        const auto on_ended = [this](const Error& cause) {
            require_cause(cause.message);
            ended = true;
        };
        user.connection = std::make_unique<Connection>(loop(), far.make_stream(), std::move(cipher),
                                                       Connection::Supervisor{on_ready, on_ended});
    }

    // What it has sent and the meddler has not yet taken.
    std::string take(size_t most) {
        std::string bytes = far.sent.substr(taken, most);
        taken += bytes.size();
        return bytes;
    }

    void hear(const std::string& bytes) {
        heard += bytes;
        far.deliver(to_bytes(bytes));
    }

    void write(size_t size) {
        if (ready && !ended) {
            user.send(written.emplace_back(to_text(pattern(written.size(), size))));
            far.flush();
        }
    }

    bool ready = false;
    bool ended = false;
    size_t taken = 0;
    std::string heard;
    std::vector<std::string> written;
    FarSide far;
    RecordUser user;
};

// Only messages that came as `from` sent them may have had an effect on `to`.
void check_hearing(const End& from, const End& to, bool to_responder) {
    size_t messages = 0;
    size_t records = 0;
    for (size_t at = 0; at < from.far.sent.size(); ++messages) {
        const Bytes rest = to_bytes(from.far.sent).subspan(at);
        const size_t size = kLengthSize + (rest[0] << 8 | rest[1]);
        if (to.heard.compare(at, size, from.far.sent, at, size) != 0) {
            break;
        }
        records += messages > 0 && size > kLengthSize + noise::kTagSize;
        at += size;
    }
    // A first message alone may be a replay.
    require(!to.ready || messages >= (to_responder ? 2 : 1), "a forged handshake is accepted");
    require(to.user.inbox.size() <= records, "a forged record is accepted");
    require(std::equal(to.user.inbox.begin(), to.user.inbox.end(), from.written.begin()),
            "a record has changed");
}

void meddle(Input& input, End& from, End& to, uint8_t step) {
    switch (step) {
    case kPass:
        return to.hear(from.take(input.number()));
    case kInsert:
        return to.hear(std::string(to_text(input.chunk())));
    case kDrop:
        from.take(input.number());
        return;
    case kFlip:
        if (std::string bytes = from.take(input.number()); !bytes.empty()) {
            bytes.back() ^= input.byte();
            to.hear(bytes);
        }
        return;
    case kRepeat:
    case kReflect: {
        const std::string& sent = (step == kRepeat ? from : to).far.sent;
        const size_t start = input.number() % (sent.size() + 1);
        return to.hear(sent.substr(start, input.number()));
    }
    default:
        return from.write(1 + input.number() % kMaxPlaintextSize);
    }
}

void run_meddler(Input& input) {
    const uint8_t setting = input.byte();
    const KeyPair& ours = key(setting & kSwapKeys);
    const KeyPair& theirs = key(~setting & kSwapKeys);
    End initiator(*RecordCipher::initiator(ours, (setting & kWrongKey ? key(2) : theirs).public_key,
                                           {},
                                           setting & kOtherVersion ? Versions{2, 3} : Versions{}));
    End responder(RecordCipher::responder(
        theirs, admit_only((setting & kUnknownKey ? key(2) : ours).public_key)));

    for (int steps = 0; steps < kMaxSteps && !input.empty(); ++steps) {
        const uint8_t choice = input.byte();
        meddle(input, choice & 1 ? responder : initiator, choice & 1 ? initiator : responder,
               choice / 2 % kSteps);
    }
    for (int turn = 0; turn < 3; ++turn) {
        responder.hear(initiator.take(SIZE_MAX));
        initiator.hear(responder.take(SIZE_MAX));
    }

    check_hearing(initiator, responder, true);
    check_hearing(responder, initiator, false);
    require(responder.ready || responder.far.sent.size() <= responder.heard.size(),
            "a stranger gets more bytes than it sent");
    if (setting & (kWrongKey | kUnknownKey | kOtherVersion)) {
        require(!initiator.ready && !responder.ready, "ends that do not agree are linked");
    } else if (initiator.heard == responder.far.sent && responder.heard == initiator.far.sent) {
        require(initiator.ready && responder.ready && initiator.user.inbox == responder.written &&
                    responder.user.inbox == initiator.written,
                "a stream that nobody changed has lost something");
    }
    initiator.far.hang_up();
    responder.far.hang_up();
    require(initiator.ended && responder.ended, "a connection outlives its stream");
}

bool offers_version_1(Bytes greeting) {
    return greeting.size() >= kGreetingSize && greeting[0] == 0 && greeting[1] <= 1 &&
           (greeting[2] != 0 || greeting[3] != 0);
}

std::vector<uint8_t> make_message(size_t size) {
    std::vector<uint8_t> message(kLengthSize + size);
    message[0] = size >> 8;
    message[1] = size;
    return message;
}

bool accepts(RecordCipher& cipher, MutableBytes message) {
    const auto read = cipher.read(message);
    if (!read) {
        require_cause(read.error().message);
    }
    return static_cast<bool>(read);
}

void greet_responder(bool known, Bytes greeting) {
    auto cipher = RecordCipher::responder(key(0), admit_only(key(known ? 1 : 2).public_key));
    noise::Handshake stranger(to_bytes(kPrologue), key(1), key(2));
    auto message = make_message(noise::kFirstOverhead + greeting.size());
    require(stranger.write_first(key(0).public_key, greeting,
                                 MutableBytes(message).subspan(kLengthSize)),
            "a key is not usable");
    require(accepts(cipher, message) == (known && offers_version_1(greeting)),
            "a responder misjudges a greeting");
    require(!cipher.established(), "a first message alone makes a link");
}

void greet_initiator(Bytes greeting) {
    auto cipher = *RecordCipher::initiator(key(0), key(1).public_key, {});
    std::vector<uint8_t> first(kMaxRecordSize);
    const size_t size = cipher.write_handshake(first);
    noise::Handshake stranger(to_bytes(kPrologue), key(1), key(2));
    auto message = make_message(noise::kSecondOverhead + greeting.size());
    require(stranger.read_first(MutableBytes(first).first(size).subspan(kLengthSize)) &&
                stranger.write_second(greeting, MutableBytes(message).subspan(kLengthSize)),
            "a first message cannot be answered");
    const bool lawful = offers_version_1(greeting) && greeting[4] == 0;
    require(accepts(cipher, message) == lawful && cipher.established() == lawful,
            "an initiator misjudges a greeting");
}

Seed& add(Seed& seed, Step step, bool from_responder) {
    return seed.byte(2 * step + from_responder);
}

}  // namespace

void run(Input input) {
    restart_random(input);
    switch (input.byte() % kScenes) {
    case kMeddler:
        return run_meddler(input);
    case kGreetResponder: {
        const bool known = input.byte() & 1;
        return greet_responder(known, input.take(kMaxGreetingSize));
    }
    default:
        return greet_initiator(input.take(kMaxGreetingSize));
    }
}

void write_seeds() {
    for (const uint8_t setting : {0, 1, 2, 4, 8}) {
        Seed().byte(kMeddler).byte(setting).keep();
    }
    // Each kind of meddling, in each direction, at each turn of the handshake and after it.
    for (int turns = 0; turns <= 4; ++turns) {
        for (uint8_t choice = 0; choice < 2 * kSteps; ++choice) {
            Seed seed;
            seed.byte(kMeddler).byte(choice / 2 & kSwapKeys);
            for (int turn = 0; turn < turns; ++turn) {
                add(seed, kPass, turn & 1).number(1000);
            }
            add(seed, kWrite, false).number(40);
            add(seed, kWrite, true).number(turns == 4 ? kMaxPlaintextSize - 1 : 40);
            seed.byte(choice).number(20).append(pattern(0, choice / 2 == kPass ? 0 : 1)).keep();
        }
    }
    for (const size_t size : {1, 61, 109}) {
        for (const bool to_initiator : {false, true}) {
            auto message = make_message(size);
            std::ranges::copy(pattern(0, size), message.begin() + kLengthSize);
            add(Seed().byte(kMeddler).byte(0), kInsert, to_initiator).chunk(message).keep();
        }
    }
    for (uint8_t verdict = 0; verdict < 4; ++verdict) {
        const std::array<uint8_t, kGreetingSize> greeting{0, 1, 0, 1, verdict};
        Seed().byte(kGreetResponder).byte(verdict).append(greeting).keep();
        Seed().byte(kGreetInitiator).append(greeting).keep();
    }
}

}  // namespace netbinder::fuzz
