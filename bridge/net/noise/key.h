// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <array>
#include <string>

#include "base/bytes.h"
#include "base/result.h"
#include "net/noise/secret.h"

namespace netbinder {

using PublicKey = KeyBytes;

// An X25519 key pair.
struct KeyPair {
    // For a machine. Its private key never passes is_public_key(), so a mix-up is always found.
    static KeyPair generate();
    static KeyPair ephemeral();
    static KeyPair from_private(const Secret& private_key);

    Secret private_key;
    PublicKey public_key;
};

// True of every public key, and of one in 16 of all other keys.
bool is_public_key(const KeyBytes& key);

// Keys are written in base64, as WireGuard writes them.
std::string encode_key(const KeyBytes& key);
Result<PublicKey> parse_public_key(std::string_view text);

// The line of a key file, in locked memory. encode_key() would leave it on the heap.
class PrivateKeyText {
public:
    explicit PrivateKeyText(const Secret& key);

    std::string_view line() const { return to_text(memory_.bytes()); }

private:
    LockedMemory memory_;
};

// Reads one private key. Blank lines and lines that start with '#' are skipped.
Result<KeyPair> read_private_key(int fd);

// The same from a file, which no other user may be able to read.
Result<KeyPair> read_key_file(const std::string& path);

}  // namespace netbinder
