// SPDX-License-Identifier: Apache-2.0
#include <sys/socket.h>

#include <algorithm>
#include <set>

#include "base/random.h"
#include "net/channels/stream/socket_stream.h"
#include "testing/connections.h"
#include "testing/loop_fixture.h"

namespace netbinder {
namespace {

using Strings = std::vector<std::string>;

// Reads at most `limit` bytes at a time.
class NarrowStream final : public Stream {
public:
    NarrowStream(Loop& loop, int fd, size_t limit)
        : inner_(loop, UniqueFd(fd), "a socket pair"), limit_(limit) {}

    void start(Handler& handler, std::shared_ptr<void> buffers) override {
        inner_.start(handler, std::move(buffers));
    }
    void receive(MutableBytes buffer) override {
        inner_.receive(buffer.first(std::min(limit_, buffer.size())));
    }
    void send(Bytes data) override { inner_.send(data); }
    void send_quietly(Bytes data) override { inner_.send_quietly(data); }
    void hurry() override { inner_.hurry(); }
    const std::string& remote() const override { return inner_.remote(); }

private:
    SocketStream inner_;
    size_t limit_;
};

class ConnectionTest : public LoopTest {
protected:
    void connect(size_t read_limit = SIZE_MAX, int send_buffer = 1 << 20) {
        int fds[2];
        ASSERT_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, fds), 0);
        setsockopt(fds[0], SOL_SOCKET, SO_SNDBUF, &send_buffer, sizeof(send_buffer));
        int ready = 0;
        const auto open = [&](RecordUser& user, int fd, RecordCipher cipher) {
            const auto on_ready = [&ready, &user] {
                user.connection->start(user);
                ++ready;
            };
            user.connection = std::make_unique<Connection>(
                *loop_, std::make_unique<NarrowStream>(*loop_, fd, read_limit), std::move(cipher),
                Connection::Supervisor{on_ready, nullptr});
        };
        const KeyPair key = KeyPair::generate();
        open(a_, fds[0], *RecordCipher::initiator(KeyPair::generate(), key.public_key, {}));
        open(b_, fds[1], RecordCipher::responder(key, [](auto&) { return LinkToken{}; }));
        ASSERT_TRUE(run_until([&] { return ready == 2; }));
    }

    void exchange(const std::vector<size_t>& sizes) {
        Strings records;
        a_.inbox.clear();
        b_.inbox.clear();
        for (const size_t size : sizes) {
            std::string& record = records.emplace_back(size, '\0');
            fill_random({reinterpret_cast<uint8_t*>(record.data()), size});
            a_.send(record);
            b_.send(record);
        }
        ASSERT_TRUE(
            run_until([&] { return a_.inbox.size() + b_.inbox.size() == 2 * sizes.size(); }));
        EXPECT_TRUE(a_.inbox == records && b_.inbox == records);
        EXPECT_EQ(a_.connection->bytes_sent(), b_.connection->bytes_received());
    }

    RecordUser a_;
    RecordUser b_;
};

TEST_F(ConnectionTest, CarriesRecordsOfAllSizesThroughShortSends) {
    connect(50'000, 4096);
    exchange({1, kMaxPlaintextSize, kMaxPlaintextSize, 7, 40'000, kMaxPlaintextSize, 60'000, 1});
}

TEST_F(ConnectionTest, CarriesBatchesPastEveryPartOfItsBuffer) {
    connect(70'001);
    a_.batches = b_.batches = true;
    std::vector<size_t> sizes(100);
    for (size_t i = 0; i < sizes.size(); ++i) {
        sizes[i] = i % 3 == 0 ? kMaxPlaintextSize : 1 + i * 7919 % kMaxPlaintextSize;
    }
    exchange(sizes);
}

TEST_F(ConnectionTest, CopesWithReadsOfOneByte) {
    connect(1);
    exchange({1, 300, 2});
}

// That the count is the documented one is RecordCipher's test.
TEST_F(ConnectionTest, RenewsItsKeysOnALongLink) {
    connect();
    exchange({1});
    const auto keys = [] {
        std::set<std::string> found;
        for (size_t at = 0; at < secret_pool().size(); at += kKeySize) {
            found.emplace(to_text(secret_pool().subspan(at, kKeySize)));
        }
        found.erase(std::string(kKeySize, '\0'));
        return found;
    };
    const auto before = keys();
    exchange(std::vector<size_t>(kRecordsPerKey + 10, 4));
    const auto after = keys();

    // One for each direction is new, and what it replaced is gone.
    EXPECT_EQ(after.size(), before.size());
    EXPECT_EQ(std::ranges::count_if(after, [&](auto& key) { return !before.contains(key); }), 2);
    EXPECT_TRUE(a_.causes.empty() && b_.causes.empty());
}

TEST_F(ConnectionTest, CloseReportsTheFirstCauseOnceAndLater) {
    connect();
    a_.connection->close("first");
    a_.connection->close("second");
    EXPECT_TRUE(a_.causes.empty());
    ASSERT_TRUE(run_until([&] { return !b_.connection; }));
    EXPECT_EQ(a_.causes, Strings{"first"});
    EXPECT_EQ(b_.causes, Strings{"closed by the peer"});
}

TEST_F(ConnectionTest, MayBeDestroyedWhileItDeliversARecord) {
    connect();
    b_.before_record = [&] { b_.connection.reset(); };
    a_.send("one");
    a_.send("two");
    ASSERT_TRUE(run_until([&] { return !a_.connection; }));
    EXPECT_EQ(b_.inbox, Strings{"one"});
    EXPECT_TRUE(b_.causes.empty());
}

TEST_F(ConnectionTest, MayBeDestroyedWhileItFillsARecord) {
    connect();
    a_.after_fill = [&] { a_.connection.reset(); };
    a_.send("one");
    ASSERT_TRUE(run_until([&] { return !b_.connection; }));
    EXPECT_TRUE(b_.inbox.empty());
}

class FarewellTest : public ConnectionTest {
protected:
    void SetUp() override {
        ASSERT_NO_FATAL_FAILURE(ConnectionTest::SetUp());
        ASSERT_NO_FATAL_FAILURE(connect(SIZE_MAX, 4096));
        a_.says_why = true;
        a_.connection->set_supervisor({nullptr, nullptr, [this](Farewell::Remains remains) {
                                           farewell_.emplace(*loop_, std::move(remains),
                                                             [this] { farewell_.reset(); });
                                       }});
    }

    std::optional<Farewell> farewell_;
};

TEST_F(FarewellTest, FollowsARecordThatIsHalfSent) {
    const std::string large(kMaxPlaintextSize, 'x');
    const uint64_t before = b_.connection->bytes_received();
    a_.send(large);
    a_.send("dropped");
    ASSERT_TRUE(run_until([&] { return b_.connection->bytes_received() > before; }));
    ASSERT_TRUE(b_.inbox.empty());
    a_.connection->close_now("why");
    EXPECT_EQ(a_.causes, Strings{"why"});
    ASSERT_TRUE(run_until([&] { return b_.inbox.size() == 2; }));
    EXPECT_TRUE(b_.inbox == (Strings{large, "why"}));
}

TEST_F(FarewellTest, ReadsOnUntilTheOtherEndHangsUp) {
    a_.before_record = [&] { a_.connection->close("why"); };
    for (int i = 0; i < 8; ++i) {
        b_.send(std::string(kMaxPlaintextSize, 'x'));
    }
    ASSERT_TRUE(run_until([&] { return !b_.inbox.empty() && b_.outbox.empty(); }));
    EXPECT_EQ(b_.inbox, Strings{"why"});
    EXPECT_EQ(a_.inbox.size(), 1U);
    b_.connection.reset();
    EXPECT_TRUE(run_until([&] { return !farewell_; }));
}

TEST_F(FarewellTest, DoesNotWaitForEver) {
    a_.connection->close("why");
    ASSERT_TRUE(run_until([&] { return !b_.causes.empty(); }));
    EXPECT_EQ(b_.inbox, Strings{"why"});
    EXPECT_FALSE(farewell_);
}

TEST_F(FarewellTest, IsNotSaidOnALostStream) {
    b_.connection.reset();
    ASSERT_TRUE(run_until([&] { return !a_.causes.empty(); }));
    EXPECT_FALSE(farewell_);
}

}  // namespace
}  // namespace netbinder
