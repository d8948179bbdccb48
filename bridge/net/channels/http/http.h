// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "io/loop.h"
#include "net/channels/stream/address.h"
#include "net/channels/stream/stream.h"

// The WebSocket channel. In a build without it, absent.cpp stands in for this folder.
namespace netbinder {

// `ca_file` may be empty. It is read before this returns.
Result<Route> http_route(Loop& loop, const HttpAddress& address, const std::string& ca_file);

Result<std::unique_ptr<Listener>> listen_http(Loop& loop, const HttpAddress& address,
                                              Listener::Callbacks callbacks);

}  // namespace netbinder
