// SPDX-License-Identifier: Apache-2.0
#include "transport/send_limiter.h"

#include <linux/tcp.h>
#include <netinet/in.h>

#include <algorithm>

namespace netbinder {
namespace {

constexpr std::chrono::milliseconds kInterval{125};
constexpr int kAdjustmentsPerRequest = 8;

// The kernel doubles these. It grants no more than the second, unless net.core.wmem_max is raised.
constexpr uint64_t kLeastBuffer = 12 * 1024;
constexpr uint64_t kMostBuffer = 208 * 1024;

}  // namespace

SendLimiter::SendLimiter(Loop& loop, int socket)
    : socket_(socket), timer_(loop, [this] { adjust(); }) {}

void SendLimiter::request() {
    adjustments_left_ = kAdjustmentsPerRequest;
    if (!timer_.active()) {
        adjust();
    }
}

// Doubled, it is twice what is on the path. So it grows for as long as no queue builds up.
std::optional<int> SendLimiter::buffer_for(uint64_t bytes_per_second, uint32_t microseconds) {
    const double on_the_path = static_cast<double>(bytes_per_second) * microseconds / 1e6;
    if (bytes_per_second == 0 || on_the_path > kMostBuffer) {
        return std::nullopt;
    }
    return std::max<uint64_t>(on_the_path, kLeastBuffer);
}

void SendLimiter::adjust() {
    const bool wanted = adjustments_left_-- > 0;
    if (wanted) {
        timer_.start(kInterval);
    }
    tcp_info path{};
    socklen_t size = sizeof(path);
    if (getsockopt(socket_, IPPROTO_TCP, TCP_INFO, &path, &size) != 0) {
        return;
    }
    const auto buffer = buffer_for(path.tcpi_delivery_rate, path.tcpi_min_rtt);
    const int no_lock = 0;
    if (wanted && buffer) {
        setsockopt(socket_, SOL_SOCKET, SO_SNDBUF, &*buffer, sizeof(int));
    } else {
        setsockopt(socket_, SOL_SOCKET, SO_BUF_LOCK, &no_lock, sizeof(int));
    }
}

}  // namespace netbinder
