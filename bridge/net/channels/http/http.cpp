// SPDX-License-Identifier: Apache-2.0
#include "net/channels/http/http.h"

#include "net/channels/http/tls.h"
#include "net/channels/http/websocket.h"
#include "net/channels/stream/socket_stream.h"
#include "net/channels/stream/sockets.h"

namespace netbinder {
namespace {

using Opened = Result<std::unique_ptr<Stream>>;

Opened upgrade(Loop& loop, const HttpAddress& address, const std::optional<TlsClient>& tls,
               std::unique_ptr<Stream> stream) {
    const std::string remote = stream->remote();
    if (tls) {
        auto codec = tls->connect(address.server.host);
        if (!codec) {
            return codec.error();
        }
        stream = make_coded_stream(loop, std::move(stream), std::move(*codec), remote);
    }
    return make_coded_stream(loop, std::move(stream), make_websocket_client(address), remote);
}

}  // namespace

Result<HttpChannel> make_http_channel(Loop& loop, const HttpAddress& address,
                                      const CaFile& ca_file) {
    std::optional<TlsClient> tls;
    if (address.secure) {
        auto made = TlsClient::create(ca_file);
        if (!made) {
            return made.error();
        }
        tls = *made;
    }
    const auto dial = [&loop, address, tls](Dialer::Callback callback) {
        return dial_socket(loop, address.server, [&loop, address, tls, callback](Opened stream) {
            callback(stream ? upgrade(loop, address, tls, std::move(*stream)) : stream.error());
        });
    };
    const auto serve = [&loop, address](UniqueFd socket, const std::string& remote) {
        return make_coded_stream(loop,
                                 std::make_unique<SocketStream>(loop, std::move(socket), remote),
                                 make_websocket_server(address), remote);
    };
    return HttpChannel{dial, serve};
}

}  // namespace netbinder
