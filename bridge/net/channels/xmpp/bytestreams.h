// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <map>

#include "base/log.h"
#include "io/loop.h"
#include "net/channels/stream/stream.h"
#include "net/channels/xmpp/stanza.h"

namespace netbinder::xmpp {

// Streams in numbered and acknowledged stanzas: XEP-0047, In-Band Bytestreams.
class Bytestreams {
public:
    // In base64 a block is under 10,000 bytes, the least stanza size that a server may enforce.
    static constexpr size_t kBlockSize = 6 * 1024;
    // What all streams together leave unacknowledged, besides one block each. A server that takes
    // 10 kB/s holds that up for 2.5 s, and a handshake's three turns fit in its time limit.
    static constexpr size_t kWindow = 18 * 1024;

    // `send` must not call back. `on_accepted` is called from on_stanza().
    Bytestreams(Loop& loop, std::function<void(const Stanza&)> send,
                std::function<void(std::unique_ptr<Stream>)> on_accepted);
    Bytestreams(const Bytestreams&) = delete;
    ~Bytestreams();

    // The stream can be used at once.
    std::unique_ptr<Stream> open(const std::string& peer);

    void on_stanza(const Stanza& stanza);
    void fail_all(std::string_view cause);

private:
    class End;
    using Key = std::pair<std::string, std::string>;  // the peer, and the stream's id

    End* find(const std::string& peer, const std::string& id);
    void on_request(const Stanza& request);
    void accept(const Stanza& request);
    void refuse(const Stanza& request, const std::string& condition);

    Loop& loop_;
    std::function<void(const Stanza&)> send_;
    std::function<void(std::unique_ptr<Stream>)> on_accepted_;
    std::map<Key, End*> ends_;
    size_t in_flight_ = 0;
    // Anybody can ask, and answers count against our own rate limit.
    log::RateLimiter openings_{32, std::chrono::milliseconds(500)};
    log::RateLimiter refusals_{32, std::chrono::milliseconds(100)};
};

}  // namespace netbinder::xmpp
