// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "config/config.h"

// The files that a configuration names, and that only their owner may read.
namespace netbinder {

// Reads the key file, and checks that each peer's key is a public key, and not ours.
Result<KeyPair> load_machine_key(const Config& config);

// Empty if the machine has no account.
Result<std::string> load_xmpp_password(const Config& config);

}  // namespace netbinder
