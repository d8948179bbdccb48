// SPDX-License-Identifier: Apache-2.0
#include "net/channels/http/http.h"

#include "net/channels/http/tls.h"
#include "net/channels/http/websocket.h"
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

Result<Route> http_route(Loop& loop, const HttpAddress& address, const std::string& ca_file) {
    std::optional<TlsClient> tls;
    if (address.secure) {
        auto made = TlsClient::create(ca_file);
        if (!made) {
            return made.error();
        }
        tls = *made;
    }
    return [&loop, address, tls](Dialer::Callback callback) {
        return dial_socket(loop, address.server, [&loop, address, tls, callback](Opened stream) {
            callback(stream ? upgrade(loop, address, tls, std::move(*stream)) : stream.error());
        });
    };
}

Result<std::unique_ptr<Listener>> listen_http(Loop& loop, const HttpAddress& address,
                                              Listener::Callbacks callbacks) {
    callbacks.on_accepted = [&loop, address, next = callbacks.on_accepted](auto stream) {
        const std::string remote = stream->remote();
        next(make_coded_stream(loop, std::move(stream), make_websocket_server(address), remote));
    };
    return listen_socket(loop, address.server, std::move(callbacks));
}

}  // namespace netbinder
