// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "io/timer.h"
#include "net/channels/helper/letters.h"

namespace netbinder::helper {

// In the helper: joins a stream's socket to the stream itself.
class Relay {
public:
    // `on_end` must destroy it.
    Relay(Loop& loop, UniqueFd socket, std::function<void()> on_end);
    ~Relay();

    // One of these follows at once.
    void dial(const Route& route);
    void carry(std::unique_ptr<Stream> stream);

private:
    struct Side;

    void end(const Error& cause);

    Loop& loop_;
    UniqueFd socket_;  // until there is a stream
    std::function<void()> on_end_;
    // While nothing is read from the socket, only this shows that the bridge has closed it.
    Poller hang_up_;
    Timer last_words_;
    std::shared_ptr<void> buffers_;
    std::unique_ptr<Dialer> dialer_;
    std::unique_ptr<Side> near_;
    std::unique_ptr<Side> far_;
};

}  // namespace netbinder::helper
