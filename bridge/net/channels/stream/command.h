// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "io/loop.h"
#include "net/channels/stream/address.h"
#include "net/channels/stream/stream.h"

namespace netbinder {

// Runs the command, with no shell. The stream is its standard input and output.
std::unique_ptr<Dialer> dial_command(Loop& loop, const ExecAddress& command,
                                     Dialer::Callback callback);

}  // namespace netbinder
