// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "base/fd.h"
#include "io/loop.h"
#include "net/channels/stream/address.h"
#include "net/channels/stream/stream.h"

// The WebSocket channel. In a build without it, absent.cpp stands in for this folder.
namespace netbinder {

// Authorities besides the system's. Both are empty if there are none.
struct CaFile {
    std::string name;  // for messages
    std::string path;
};

// The two sides of one address.
struct HttpChannel {
    Route dial;
    std::function<std::unique_ptr<Stream>(UniqueFd socket, const std::string& remote)> serve;
};

// The file is read before this returns.
Result<HttpChannel> make_http_channel(Loop& loop, const HttpAddress& address,
                                      const CaFile& ca_file);

}  // namespace netbinder
