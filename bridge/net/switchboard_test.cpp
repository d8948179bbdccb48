// SPDX-License-Identifier: Apache-2.0
#include "net/switchboard.h"

#include <fcntl.h>
#include <gmock/gmock.h>
#include <netinet/in.h>
#include <poll.h>
#include <sys/resource.h>

#include "base/fd.h"
#include "io/poller.h"
#include "net/channels/stream/resolver.h"
#include "testing/connections.h"
#include "testing/helpers.h"
#include "testing/loop_fixture.h"
#include "testing/secrets.h"

namespace netbinder {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;

size_t occurrences(const std::string& text, std::string_view part) {
    size_t count = 0;
    for (size_t at = text.find(part); at != text.npos; at = text.find(part, at + 1)) {
        ++count;
    }
    return count;
}

// Leaves the process `spare` more descriptors while it lives.
class DescriptorLimit {
public:
    explicit DescriptorLimit(int spare) {
        getrlimit(RLIMIT_NOFILE, &saved_);
        rlimit lower = saved_;
        for (lower.rlim_cur = 0; fcntl(lower.rlim_cur, F_GETFD) >= 0 || spare-- > 0;) {
            ++lower.rlim_cur;
        }
        EXPECT_EQ(setrlimit(RLIMIT_NOFILE, &lower), 0);
    }
    ~DescriptorLimit() { setrlimit(RLIMIT_NOFILE, &saved_); }

private:
    rlimit saved_{};
};

struct Machine {
    // Holds a loopback port that a switchboard may listen on, and that no other program gets.
    Machine() {
        SocketAddress endpoint = resolve(address)->front();
        const int on = 1;
        setsockopt(reservation.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
        EXPECT_EQ(bind(reservation.get(), endpoint.address(), endpoint.size), 0);
        getsockname(reservation.get(), endpoint.address(), &endpoint.size);
        address = *Address::parse(endpoint.to_string());
        options.key = KeyPair::generate();
        options.channels.listen = {address};
        options.first_retry = 2ms;
        options.handshake_timeout = 1h;  // so that no test passes by waiting for it
    }

    Address address = TcpAddress{"127.0.0.1", 0};
    UniqueFd reservation{socket(AF_INET, SOCK_STREAM, 0)};
    Switchboard::Options options;
    std::unique_ptr<Switchboard> board;
    RecordUser user;
    int links = 0;
};

// The parameter says whether `a_` has the lower key.
class SwitchboardTest : public LoopTest, public testing::WithParamInterface<bool> {
protected:
    SwitchboardTest() {
        if ((a_.options.key.public_key < b_.options.key.public_key) != GetParam()) {
            std::swap(a_.options.key, b_.options.key);
        }
        a_.options.peers = {{"other", {b_.options.key.public_key}, {b_.address}}};
        b_.options.peers = {{"other", {a_.options.key.public_key}, {}}};
        testing::internal::CaptureStderr();
    }

    ~SwitchboardTest() override {
        a_.board.reset();
        b_.board.reset();
        log();
    }

    // Ends the capture.
    const std::string& log() {
        if (!log_) {
            log_ = testing::internal::GetCapturedStderr();
        }
        return *log_;
    }

    void start(Machine& machine) {
        machine.board = std::make_unique<Switchboard>(*loop_, [&](auto&, auto connection) {
            EXPECT_FALSE(machine.user.connection);
            ++machine.links;
            machine.user.connection = std::move(connection);
            machine.user.connection->start(machine.user);
        });
        const auto configured = machine.board->configure(machine.options);
        ASSERT_TRUE(configured) << configured.error().message;
    }

    // Waits for each end's `count`th link, and shows that they are the same one.
    void expect_link(int count) {
        ASSERT_TRUE(run_until([&] { return a_.links >= count && b_.links >= count; }));
        for (int i = 0; i < 5; ++i) {
            ASSERT_TRUE(a_.user.connection && b_.user.connection);
            a_.user.inbox.clear();
            b_.user.inbox.clear();
            a_.user.send("from a");
            b_.user.send("from b");
            ASSERT_TRUE(run_until([&] { return a_.user.inbox.size() && b_.user.inbox.size(); }));
        }
        EXPECT_EQ(a_.links, count);
        EXPECT_EQ(b_.links, count);
    }

    std::string await_error(Machine& machine) {
        EXPECT_TRUE(run_until([&] { return !machine.board->last_error("other").empty(); }));
        return machine.board->last_error("other");
    }

    // From 127.0.0.`host`.
    UniqueFd connect_to_b(int host = 1) {
        UniqueFd fd(socket(AF_INET, SOCK_STREAM, 0));
        const SocketAddress source =
            resolve(TcpAddress{"127.0.0." + std::to_string(host), 0})->front();
        EXPECT_EQ(bind(fd.get(), source.address(), source.size), 0);
        const SocketAddress endpoint = resolve(b_.address)->front();
        EXPECT_EQ(connect(fd.get(), endpoint.address(), endpoint.size), 0);
        return fd;
    }

    bool await(const UniqueFd& fd, unsigned events) {
        bool ready = false;
        Operation poll(*loop_, [&](int, uint32_t) { ready = true; });
        io_uring_prep_poll_add(poll.prepare(), fd.get(), events);
        return run_until([&] { return ready; });
    }

    bool await_end(const UniqueFd& fd) { return await(fd, POLLRDHUP); }

    static void put(const UniqueFd& fd, Bytes bytes) {
        EXPECT_EQ(send(fd.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL), ssize_t(bytes.size()));
    }

    // Returns when `b_` has accepted all that connected before.
    void await_accepts(int host) {
        const UniqueFd last = connect_to_b(host);
        put(last, to_bytes("GET /"));
        EXPECT_TRUE(await_end(last));
    }

    // Adds 200 connections, from 127.0.0.`host` on. They send `message`, or stay silent.
    void flood(int host, int hosts = 1, Bytes message = {}) {
        for (int i = 0; i < 200; ++i) {
            const UniqueFd& fd = flood_.emplace_back(connect_to_b(host + i % hosts));
            if (!message.empty()) {
                put(fd, message);
                ASSERT_TRUE(await(fd, POLLIN));
            } else if (i % 50 == 0) {
                await_accepts(host);  // the backlog may be as short as 128
            }
        }
        await_accepts(host);
    }

    // Machine `a_` on a slow path: the test says when each of its messages arrives.
    struct SlowPeer {
        RecordCipher cipher;
        std::vector<uint8_t> first;
        UniqueFd fd;
    };

    SlowPeer slow_peer(int host = 1, const LinkToken& token = {}) {
        SlowPeer peer{*RecordCipher::initiator(a_.options.key, b_.options.key.public_key, token),
                      std::vector<uint8_t>(kMaxRecordSize), connect_to_b(host)};
        peer.first.resize(peer.cipher.write_handshake(peer.first));
        return peer;
    }

    void greet(SlowPeer& peer) {
        put(peer.fd, peer.first);
        ASSERT_TRUE(await(peer.fd, POLLIN));
        std::array<uint8_t, kLengthSize + noise::kSecondOverhead + 13> answer;
        ASSERT_EQ(recv(peer.fd.get(), answer.data(), answer.size(), MSG_WAITALL), 63);
        ASSERT_TRUE(peer.cipher.read(answer));
    }

    void finish(SlowPeer& peer) {
        std::vector<uint8_t> record(kMaxRecordSize);
        record[kLengthSize] = '!';
        put(peer.fd, Bytes(record).first(peer.cipher.seal(record, 1)));
        ASSERT_FALSE(HasFailure());
        ASSERT_TRUE(run_until([&] { return !b_.user.inbox.empty(); }));
        EXPECT_THAT(b_.user.inbox, testing::ElementsAre("!"));
        EXPECT_EQ(b_.links, 1);
    }

    std::vector<UniqueFd> flood_;
    Machine a_;
    Machine b_;
    std::optional<std::string> log_;
};

INSTANTIATE_TEST_SUITE_P(KeyOrder, SwitchboardTest, testing::Bool());

TEST_P(SwitchboardTest, DialsANameUntilThePeerListens) {
    std::get<TcpAddress>(a_.options.peers[0].addresses[0]).host = "localhost";
    start(a_);
    EXPECT_THAT(await_error(a_), HasSubstr("cannot connect to tcp://localhost:"));
    start(b_);
    expect_link(1);
}

TEST_P(SwitchboardTest, DiallingBothWaysGivesOneLinkEachTime) {
    b_.options.peers[0].addresses = {a_.address};
    a_.options.longest_retry = b_.options.longest_retry = 0ms;
    start(a_);
    start(b_);
    for (int count = 1; count <= 50 && !HasFailure(); ++count) {
        expect_link(count);
        (count % 2 ? a_ : b_).user.connection.reset();
    }
}

TEST_P(SwitchboardTest, ARestartedPeerDisplacesItsStaleLink) {
    start(b_);
    start(a_);
    expect_link(1);

    // The old connection stays open, as it seems to after a power cut.
    a_.board.reset();
    const auto stale = std::move(a_.user.connection);
    start(a_);
    ASSERT_TRUE(run_until([&] { return b_.links == 2; }));
    EXPECT_THAT(b_.user.causes, testing::ElementsAre("replaced by a new connection from the peer"));
}

TEST_P(SwitchboardTest, AConnectionInDoubtIsReplaced) {
    start(b_);
    start(a_);
    expect_link(1);
    a_.board->doubt("other", true);
    expect_link(2);
    EXPECT_EQ(a_.user.causes.size(), 1U);
}

TEST_P(SwitchboardTest, ADoubtThatPassesReplacesNothing) {
    start(b_);
    start(a_);
    expect_link(1);
    a_.board->doubt("other", true);
    a_.board->doubt("other", false);
    expect_link(1);
}

TEST_P(SwitchboardTest, TheFirstAddressHasAHeadStart) {
    const Machine second;
    ASSERT_EQ(listen(second.reservation.get(), 1), 0);
    a_.options.peers[0].addresses.push_back(second.address);
    a_.options.head_start = 1h;
    start(b_);
    start(a_);
    expect_link(1);
    pollfd dialled{second.reservation.get(), POLLIN, 0};
    EXPECT_EQ(poll(&dialled, 1, 0), 0);
}

TEST_P(SwitchboardTest, TheNextAddressIsTriedAfterAFailureOrTheHeadStart) {
    const Machine refuses;
    const Machine hangs;
    ASSERT_EQ(listen(hangs.reservation.get(), 1), 0);
    a_.options.peers[0].addresses = {refuses.address, b_.address};
    a_.options.head_start = 1h;
    start(b_);
    start(a_);
    expect_link(1);

    a_.options.peers[0].addresses = {hangs.address, b_.address};
    a_.options.head_start = 1ms;
    ASSERT_TRUE(a_.board->configure(a_.options));
    a_.user.connection.reset();
    expect_link(2);
}

TEST_P(SwitchboardTest, FindsOutWhichOfItsKeysAPeerHas) {
    const KeyPair next = KeyPair::generate();
    a_.options.peers[0].keys.push_back(next.public_key);
    start(b_);
    start(a_);
    expect_link(1);

    b_.options.key = next;
    ASSERT_TRUE(b_.board->configure(b_.options));
    expect_link(2);
    EXPECT_EQ(a_.user.connection->cipher().remote_key(), next.public_key);
    a_.options.peers[0].keys = {next.public_key};
    ASSERT_TRUE(a_.board->configure(a_.options));
    expect_link(2);
    EXPECT_THAT(log(), testing::Not(HasSubstr("peer other: wrong key")));

    a_.options.peers[0].keys = {KeyPair::generate().public_key};
    ASSERT_TRUE(a_.board->configure(a_.options));
    EXPECT_FALSE(a_.user.connection);
}

TEST_P(SwitchboardTest, AnOvertakenHandshakeDisplacesNothing) {
    start(b_);
    SlowPeer overtaken = slow_peer();
    greet(overtaken);
    start(a_);
    expect_link(1);
    EXPECT_TRUE(await_end(overtaken.fd));
}

TEST_P(SwitchboardTest, AnUnfinishedHandshakeDisplacesNothing) {
    b_.options.max_handshakes = 1;
    start(b_);
    start(a_);
    expect_link(1);

    // A good first message and no more, which is all that a replay can give.
    std::vector<uint8_t> message(kMaxRecordSize);
    auto cipher = RecordCipher::initiator(a_.options.key, b_.options.key.public_key, {});
    const UniqueFd replay = connect_to_b();
    ASSERT_GT(write(replay.get(), message.data(), cipher->write_handshake(message)), 0);
    expect_link(1);
    const UniqueFd next = connect_to_b();
    EXPECT_TRUE(await_end(replay));
    expect_link(1);
}

TEST_P(SwitchboardTest, NamesAWrongKeyAtBothEnds) {
    a_.options.peers[0].keys[0] = KeyPair::generate().public_key;
    start(b_);
    start(a_);
    EXPECT_THAT(await_error(a_), HasSubstr("wrong key"));
    ASSERT_TRUE(run_until([] { return true; }));
    EXPECT_THAT(log(), HasSubstr("peer other: wrong key"));
    EXPECT_THAT(log(), testing::ContainsRegex("connection from tcp://127.0.0.1:[0-9]+: wrong key"));
}

TEST_P(SwitchboardTest, StrangersGetOnlyTheirPartOfTheProcessor) {
    b_.options.strangers_burst = {};
    b_.options.strangers_part = 100'000'000;
    b_.options.handshake_timeout = 500ms;
    start(b_);
    start(a_);
    expect_link(1);

    // A peer has cost the strangers nothing, so the first is told that its key is wrong.
    std::string message(2 + 109, 'x');
    message.replace(0, 2, {0, 109});
    for (const ssize_t answer : {3, 0}) {
        const UniqueFd stranger = connect_to_b(2);
        ASSERT_EQ(write(stranger.get(), message.data(), message.size()), 111);
        Poller readable(*loop_, stranger.get(), POLLIN, [](unsigned) {});
        readable.start();
        std::array<char, 8> bytes;
        ssize_t size = -1;
        ASSERT_TRUE(run_until([&] {
            return size >= 0 || (size = recv(stranger.get(), bytes.data(), 8, MSG_DONTWAIT)) >= 0;
        }));
        EXPECT_EQ(size, answer);
    }
    expect_link(1);
    EXPECT_THAT(log(), HasSubstr("used up their processor time"));
}

TEST_P(SwitchboardTest, APeerThatHasWaitedForStrangersLinks) {
    b_.options.strangers_burst = {};
    b_.options.strangers_part = 100;
    start(b_);
    std::string message(2 + 109, 'x');
    message.replace(0, 2, {0, 109});
    for (int i = 0; i < 40; ++i) {
        ASSERT_EQ(write(flood_.emplace_back(connect_to_b(2)).get(), message.data(), 111), 111);
    }
    start(a_);
    expect_link(1);
}

TEST_P(SwitchboardTest, IdleConnectionsCannotKeepAPeerOutOrDisturbItsLink) {
    const auto began = Timer::Clock::now();
    const size_t secrets = secrets_in_use();
    start(b_);
    flood(1);
    EXPECT_EQ(secrets_in_use(), secrets);
    EXPECT_TRUE(await_end(flood_.front()));

    // From the peer's own address, and as fast as they are accepted.
    int more = 400;
    const Hook arrivals(*loop_, [&] {
        if (more > 0) {
            flood_.push_back(connect_to_b());
            --more;
        }
    });
    start(a_);
    expect_link(1);
    EXPECT_GT(more, 0);
    while (more > 0 && !HasFailure()) {
        expect_link(1);
    }
    EXPECT_TRUE(a_.user.causes.empty() && b_.user.causes.empty());

    const size_t lines = occurrences(log(), "limit of 64 unfinished handshakes (max-handshakes)");
    EXPECT_GE(lines, 1u);
    EXPECT_LE(lines, 1u + (Timer::Clock::now() - began) / 10s);
}

TEST_P(SwitchboardTest, ASlowPeerOutlastsAFloodFromAnotherAddress) {
    start(b_);
    SlowPeer peer = slow_peer();
    flood(2);
    greet(peer);
    finish(peer);
}

TEST_P(SwitchboardTest, ASlowPeerAtAKnownAddressOutlastsAFloodFromManyOthers) {
    b_.options.peers[0].addresses = {a_.address};  // where nothing listens
    b_.options.first_retry = 1h;
    start(b_);
    SlowPeer peer = slow_peer();
    flood(2, 200);
    greet(peer);
    finish(peer);
}

TEST_P(SwitchboardTest, AnAnsweredPeerOutlastsAFloodFromItsOwnAddress) {
    start(b_);
    SlowPeer peer = slow_peer();
    greet(peer);
    flood(1);
    finish(peer);
}

TEST_P(SwitchboardTest, APeerThatKeepsLinkingIsTurnedAway) {
    start(b_);
    for (int attempt = 1; b_.links + 1 >= attempt; ++attempt) {
        ASSERT_LT(attempt, 255);
        SlowPeer peer = slow_peer(1, {static_cast<uint8_t>(attempt)});
        greet(peer);
        std::vector<uint8_t> record(kMaxRecordSize);
        put(peer.fd, Bytes(record).first(peer.cipher.seal(record, 0)));
        ASSERT_TRUE(run_until([&] {
            return b_.links == attempt ||
                   occurrences(b_.board->last_error("other"), "too often") > 0;
        }));
        peer.fd.reset();
        ASSERT_TRUE(run_until([&] { return !b_.user.connection; }));
    }
    EXPECT_GE(b_.links, 128);
}

TEST_P(SwitchboardTest, ReplaysPushOutNeitherAPeerNorTheKeyPool) {
    for (const size_t limit : {8, 10'000}) {
        b_.options.max_handshakes = limit;
        b_.board.reset();
        b_.user = {};
        b_.links = 0;
        start(b_);
        SlowPeer earlier = slow_peer();
        greet(earlier);
        SlowPeer peer = slow_peer();
        greet(peer);
        const size_t secrets = secrets_in_use();
        flood(1, 1, earlier.first);
        flood(1, 1, peer.first);
        EXPECT_LE(secrets_in_use(), secrets + 2 * Switchboard::kMaxAnswered);
        finish(peer);
        flood_.clear();
    }
}

TEST_P(SwitchboardTest, ALowerLimitAppliesToHandshakesUnderWay) {
    start(b_);
    flood(1);
    b_.options.max_handshakes = 2;
    ASSERT_TRUE(b_.board->configure(b_.options));
    const UniqueFd next = connect_to_b();
    EXPECT_TRUE(await_end(flood_[flood_.size() - 2]));
}

TEST_P(SwitchboardTest, WaitsOutTheDescriptorLimit) {
    start(b_);
    SlowPeer peer = slow_peer();
    {
        const DescriptorLimit limit(0);
        const auto began = Timer::Clock::now();
        Timer window(*loop_, [] {});
        window.start(50ms);
        int turns = 0;
        ASSERT_TRUE(run_until([&] { return ++turns > 2 && !window.active(); }));
        EXPECT_LE(turns, 10 + (Timer::Clock::now() - began) / 50ms);
    }
    greet(peer);
    finish(peer);
    EXPECT_THAT(log(), HasSubstr("cannot accept a connection: Too many open files"));
}

TEST_P(SwitchboardTest, IdleConnectionsCannotKeepTheLastDescriptors) {
    start(b_);
    const auto add_idle = [&] {
        for (int i = 0; i < 20; ++i) {
            flood_.push_back(connect_to_b());
        }
    };
    add_idle();
    SlowPeer peer = slow_peer();
    add_idle();
    const DescriptorLimit limit(4);
    greet(peer);
    finish(peer);
}

TEST_P(SwitchboardTest, LogsNoPrivateKey) {
    const auto right = b_.options.peers;
    b_.options.peers[0].keys[0] = KeyPair::generate().public_key;
    start(b_);
    start(a_);
    EXPECT_THAT(await_error(a_), HasSubstr("unknown key"));
    const PublicKey wrong = KeyPair::generate().public_key;
    a_.options.peers[0].keys[0] = wrong;
    ASSERT_TRUE(a_.board->configure(a_.options));
    EXPECT_THAT(await_error(a_), HasSubstr("wrong key"));
    a_.options.peers[0].keys[0] = b_.options.key.public_key;
    b_.options.peers = right;
    ASSERT_TRUE(a_.board->configure(a_.options) && b_.board->configure(b_.options));
    expect_link(1);

    // Take the public keys out, and nothing is left that is long enough to be a key of any kind.
    std::string rest = log();
    for (const PublicKey& key : {a_.options.key.public_key, b_.options.key.public_key, wrong}) {
        const std::string text = encode_key(key);
        while (rest.find(text) != rest.npos) {
            rest.erase(rest.find(text), text.size());
        }
    }
    EXPECT_LT(rest.size(), log().size());
    EXPECT_THAT(rest, testing::Not(testing::ContainsRegex("[A-Za-z0-9+/]{20}|[\\]x")));
}

TEST_P(SwitchboardTest, EndsSilentConnections) {
    b_.options.handshake_timeout = 10ms;
    start(b_);
    EXPECT_TRUE(await_end(connect_to_b()));
    EXPECT_THAT(log(), HasSubstr("the handshake timed out"));
}

TEST_P(SwitchboardTest, EndsOtherProtocols) {
    start(b_);
    const UniqueFd browser = connect_to_b();
    ASSERT_EQ(write(browser.get(), "GET /", 5), 5);
    EXPECT_TRUE(await_end(browser));
    EXPECT_THAT(log(), HasSubstr("not a netbinder handshake"));
}

TEST_P(SwitchboardTest, NamesAPortInUse) {
    start(b_);
    EXPECT_THAT(error_of(Switchboard(*loop_, nullptr).configure(b_.options)),
                HasSubstr("Address already in use"));
}

}  // namespace
}  // namespace netbinder
