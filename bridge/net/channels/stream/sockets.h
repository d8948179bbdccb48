// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "base/fd.h"
#include "io/loop.h"
#include "net/channels/stream/address.h"
#include "net/channels/stream/stream.h"

// The channels that are one socket: TCP, unix and vsock.
namespace netbinder {

// Resolves a host's name and tries each of its addresses in turn.
std::unique_ptr<Dialer> dial_socket(Loop& loop, const Address& address, Dialer::Callback callback);

// Listens on a host's first address that can be bound. A name is resolved before this returns.
Result<std::unique_ptr<Listener>> listen_socket(Loop& loop, const Address& address,
                                                Listener::Callbacks callbacks);

// The same for a user of the sockets themselves.
using OnSocket = std::function<void(UniqueFd socket, std::string remote)>;
Result<std::unique_ptr<Listener>> accept_sockets(Loop& loop, const Address& address,
                                                 OnSocket on_socket,
                                                 std::function<bool()> free_descriptor);

// The steward's parts of those.
Result<UniqueFd> open_listening_socket(const Address& address);
Result<UniqueFd> connect_at_once(const UnixAddress& address);

}  // namespace netbinder
