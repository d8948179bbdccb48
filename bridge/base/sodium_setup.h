// SPDX-License-Identifier: Apache-2.0
#pragma once

namespace netbinder {

// Every use of libsodium starts with a key pair or with random bytes, which call this.
void init_sodium();

}  // namespace netbinder
