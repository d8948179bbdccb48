// SPDX-License-Identifier: Apache-2.0
#include "net/channels/http/http.h"

namespace netbinder {

Result<HttpChannel> make_http_channel(Loop&, const HttpAddress&, const CaFile&) {
    return Error{"netbinder-channel was built without WebSocket (WITH_HTTP)"};
}

}  // namespace netbinder
