// SPDX-License-Identifier: Apache-2.0
#include <sys/socket.h>

#include <algorithm>
#include <list>

#include "base/random.h"
#include "net/channels/stream/socket_stream.h"
#include "testing/connections.h"
#include "testing/loop_fixture.h"

namespace netbinder {
namespace {

using namespace std::chrono_literals;
using Strings = std::vector<std::string>;

// Two connections over a socket pair, which have yet to shake hands.
struct Pair {
    explicit Pair(Loop& loop) {
        int fds[2];
        EXPECT_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, fds), 0);
        const auto open = [&](RecordUser& user, int fd, RecordCipher cipher) {
            user.connection = std::make_unique<Connection>(
                loop, std::make_unique<SocketStream>(loop, UniqueFd(fd), "a socket pair"),
                std::move(cipher),
                Connection::Supervisor{[&user] {
                                           user.connection->start(user);
                                           user.connection->want_send();
                                       },
                                       nullptr});
        };
        const KeyPair key = KeyPair::generate();
        open(a, fds[0], *RecordCipher::initiator(KeyPair::generate(), key.public_key, {}));
        open(b, fds[1], RecordCipher::responder(key, [](auto&) { return LinkToken{}; }));
    }

    // Both ends send records of these sizes.
    void send(const std::vector<size_t>& sizes) {
        for (const size_t size : sizes) {
            std::string& record = sent.emplace_back(size, '\0');
            fill_random({reinterpret_cast<uint8_t*>(record.data()), size});
            a.send(record);
            b.send(record);
        }
    }

    bool settled() const {
        return !a.connection || !b.connection ||
               (a.inbox.size() >= sent.size() && b.inbox.size() >= sent.size());
    }

    void expect_intact() const {
        EXPECT_EQ(a.causes, Strings{});
        EXPECT_EQ(b.causes, Strings{});
        EXPECT_TRUE(a.inbox == sent && b.inbox == sent);
    }

    RecordUser a;
    RecordUser b;
    Strings sent;
};

class AwkwardIoTest : public LoopTest {
protected:
    void SetUp() override {
        ASSERT_NO_FATAL_FAILURE(LoopTest::SetUp());
        pair_.emplace(*loop_);
    }

    void exchange(const std::vector<size_t>& sizes) {
        pair_->send(sizes);
        ASSERT_TRUE(loop_->run_until([&] { return pair_->settled(); }));
        pair_->expect_intact();
    }

    // Lets each such request move one byte, and shows that every byte went that way.
    void exchange_bytewise(uint8_t opcode) {
        uint64_t count = 0;
        loop_->on_request = [&](io_uring_sqe& sqe) {
            sqe.len = sqe.opcode == opcode ? 1 : sqe.len;
        };
        loop_->on_result = [&](auto& sqe, int result) {
            count += sqe.opcode == opcode && result == 1;
        };
        exchange({1, 300, 2});
        ASSERT_FALSE(HasFailure());
        EXPECT_EQ(count, pair_->a.connection->bytes_sent() + pair_->b.connection->bytes_sent());
    }

    // Fails every such request for a while, in the middle of a record.
    void exchange_after_starving(uint8_t opcode) {
        exchange({1});
        int passed = 0;
        int failures = 0;
        Timer famine(*loop_, [] {});
        loop_->on_request = [&](io_uring_sqe& sqe) {
            if (sqe.opcode != opcode) {
                return;
            }
            sqe.len = std::min(sqe.len, 1000u);
            if (++passed == 4) {
                famine.start(100ms);
            }
            if (famine.active()) {
                AwkwardLoop::starve(sqe);
            }
        };
        loop_->on_result = [&](auto&, int result) { failures += result == -ENOBUFS; };
        exchange({kMaxPlaintextSize, 1, kMaxPlaintextSize, 40'000});
        EXPECT_GT(failures, 0);
        // Pauses that double from 1 ms leave room for 7 tries at each end.
        EXPECT_LE(failures, 2 * 8);
    }

    std::optional<Pair> pair_;
};

TEST_F(AwkwardIoTest, SendsOfOneByte) {
    exchange_bytewise(IORING_OP_SEND);
}

TEST_F(AwkwardIoTest, ReadsOfOneByte) {
    exchange_bytewise(IORING_OP_RECV);
}

TEST_F(AwkwardIoTest, SeveralRecordsInOneRead) {
    exchange({1});
    // With no memory to receive in, the records pile up in the sockets.
    int sends = 0;
    int largest = 0;
    loop_->on_request = [&](io_uring_sqe& sqe) {
        if (sqe.opcode == IORING_OP_RECV && sends < 2 * 20) {
            AwkwardLoop::starve(sqe);
        }
    };
    loop_->on_result = [&](auto& sqe, int result) {
        sends += sqe.opcode == IORING_OP_SEND;
        largest = std::max(largest, sqe.opcode == IORING_OP_RECV ? result : 0);
    };
    exchange(std::vector<size_t>(20, 100));
    EXPECT_GE(largest, 10 * 100);
}

TEST_F(AwkwardIoTest, NoBufferSpaceToSend) {
    exchange_after_starving(IORING_OP_SEND);
}

TEST_F(AwkwardIoTest, NoBufferSpaceToReceive) {
    exchange_after_starving(IORING_OP_RECV);
}

TEST_F(AwkwardIoTest, ClosesWhileItWaitsForBufferSpace) {
    exchange({1});
    int failures = 0;
    loop_->on_request = [](io_uring_sqe& sqe) {
        if (sqe.opcode == IORING_OP_SEND) {
            AwkwardLoop::starve(sqe);
        }
    };
    loop_->on_result = [&](auto&, int result) { failures += result == -ENOBUFS; };
    pair_->a.send("never sent");
    ASSERT_TRUE(loop_->run_until([&] { return failures >= 2; }));
    pair_->a.connection->close("enough");
    ASSERT_TRUE(loop_->run_until([&] { return !pair_->a.connection && !pair_->b.connection; }));
    EXPECT_EQ(pair_->a.causes, Strings{"enough"});
    EXPECT_EQ(pair_->b.causes, Strings{"closed by the peer"});
}

// An answer can so arrive before the completion of the send that it answers, in the handshake too,
// and a completion after its connection has gone.
TEST_F(AwkwardIoTest, CompletionsOutOfOrder) {
    loop_->shuffle = true;
    for (int round = 0; round < 50 && !HasFailure(); ++round) {
        exchange({1, kMaxPlaintextSize, 7, kMaxPlaintextSize, kMaxPlaintextSize, 300, 2});
        pair_.emplace(*loop_);
    }
    EXPECT_GT(loop_->overtakes, 50);
}

TEST_F(AwkwardIoTest, AllAtOnce) {
    std::mt19937 random(2);
    int failures = 0;
    loop_->shuffle = true;
    loop_->on_request = [&](io_uring_sqe& sqe) {
        if (sqe.opcode == IORING_OP_SEND || sqe.opcode == IORING_OP_RECV) {
            sqe.len = std::min<uint32_t>(sqe.len, 1 << random() % 17);
            if (random() % 16 == 0) {
                AwkwardLoop::starve(sqe);
            }
        }
    };
    loop_->on_result = [&](auto&, int result) { failures += result == -ENOBUFS; };
    for (int round = 0; round < 10 && !HasFailure(); ++round) {
        exchange({1, kMaxPlaintextSize, 7, 40'000, kMaxPlaintextSize, 300, 2});
        pair_.emplace(*loop_);
    }
    EXPECT_GT(failures, 0);
}

TEST_F(AwkwardIoTest, AFullCompletionQueue) {
    std::list<Pair> pairs;
    for (int i = 0; i < 30; ++i) {
        pairs.emplace_back(*loop_).send({1});
    }
    const auto settled = [&] { return std::ranges::all_of(pairs, &Pair::settled); };
    ASSERT_TRUE(run_until(settled));

    // A turn submits too little to fill the queue, so let many go by with none reaped.
    for (Pair& pair : pairs) {
        pair.send({kMaxPlaintextSize, 5, 40'000, 1});
    }
    ASSERT_TRUE(loop_->overflow());
    ASSERT_TRUE(run_until(settled));
    for (const Pair& pair : pairs) {
        pair.expect_intact();
    }
}

}  // namespace
}  // namespace netbinder
