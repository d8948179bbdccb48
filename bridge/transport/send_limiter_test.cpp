// SPDX-License-Identifier: Apache-2.0
#include "transport/send_limiter.h"

#include <netinet/in.h>

#include "base/fd.h"
#include "io/testing.h"
#include "transport/resolver.h"

namespace netbinder {
namespace {

int option(const UniqueFd& socket, int name) {
    int value = -1;
    socklen_t size = sizeof(value);
    EXPECT_EQ(getsockopt(socket.get(), SOL_SOCKET, name, &value, &size), 0);
    return value;
}

TEST(SendLimiter, LeavesRoomForWhatIsOnThePath) {
    EXPECT_EQ(SendLimiter::buffer_for(10'000'000, 10'000), 100'000);
    EXPECT_EQ(SendLimiter::buffer_for(1000, 100), SendLimiter::buffer_for(1, 1));
    EXPECT_EQ(SendLimiter::buffer_for(100'000'000, 50'000), std::nullopt);
    EXPECT_EQ(SendLimiter::buffer_for(0, UINT32_MAX), std::nullopt);
    EXPECT_EQ(SendLimiter::buffer_for(UINT64_MAX, UINT32_MAX), std::nullopt);
}

using SendLimiterTest = LoopTest;

TEST_F(SendLimiterTest, GivesTheBufferBackToTcp) {
    SocketAddress endpoint = resolve(TcpAddress{"127.0.0.1", 0})->front();
    const UniqueFd listener(socket(AF_INET, SOCK_STREAM, 0));
    const UniqueFd sender(socket(AF_INET, SOCK_STREAM, 0));
    ASSERT_EQ(bind(listener.get(), endpoint.address(), endpoint.size), 0);
    ASSERT_EQ(listen(listener.get(), 1), 0);
    getsockname(listener.get(), endpoint.address(), &endpoint.size);
    ASSERT_EQ(connect(sender.get(), endpoint.address(), endpoint.size), 0);

    // TCP knows a rate once something has been acknowledged.
    SendLimiter limiter(*loop_, sender.get());
    ASSERT_TRUE(run_until([&] {
        limiter.request();
        return write(sender.get(), "x", 1) == 1 && option(sender, SO_BUF_LOCK) != 0;
    }));
    EXPECT_LE(option(sender, SO_SNDBUF), 416 * 1024);
    EXPECT_TRUE(run_until([&] { return option(sender, SO_BUF_LOCK) == 0; }));
}

}  // namespace
}  // namespace netbinder
