// SPDX-License-Identifier: Apache-2.0
#include "net/channels/http/http.h"

namespace netbinder {
namespace {

Error absent(const Address& address) {
    return Error{address.to_string() + ": this netbinderd was built without WebSocket (WITH_HTTP)"};
}

}  // namespace

Result<Route> http_route(Loop&, const HttpAddress& address, const std::string&) {
    return absent(address);
}

Result<std::unique_ptr<Listener>> listen_http(Loop&, const HttpAddress& address,
                                              Listener::Callbacks) {
    return absent(address);
}

}  // namespace netbinder
