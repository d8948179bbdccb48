// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <functional>

#include "io/timer.h"
#include "net/channels/stream/stream.h"

namespace netbinder {

// Sends a connection's last record, after the connection has gone. It then reads on until the
// other end hangs up, since closing a socket with unread input would reset it and lose the record.
class Farewell final : private Stream::Handler {
public:
    static constexpr std::chrono::seconds kPatience{1};

    // What a connection leaves behind.
    struct Remains {
        std::unique_ptr<Stream> stream;
        std::shared_ptr<void> buffers;  // owns these two
        Bytes record;
        MutableBytes scratch;
        bool sending;  // a send is under way
        bool receiving;
    };

    // `on_done` must destroy it.
    Farewell(Loop& loop, Remains remains, std::function<void()> on_done);

private:
    void on_received(size_t size) override;
    void on_sent() override;
    void on_failed(const Error& cause) override;
    void finish();

    Remains remains_;
    std::function<void()> on_done_;
    Timer patience_;
};

}  // namespace netbinder
