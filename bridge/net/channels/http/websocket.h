// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "net/channels/http/coded_stream.h"
#include "net/channels/stream/address.h"

// The two ends of a WebSocket (RFC 6455), from the opening handshake on.
namespace netbinder {

std::unique_ptr<Codec> make_websocket_client(const HttpAddress& address);

// Answers a request for any other path with 404. A query is not compared.
std::unique_ptr<Codec> make_websocket_server(const HttpAddress& address);

}  // namespace netbinder
