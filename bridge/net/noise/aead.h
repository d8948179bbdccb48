// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "net/noise/secret.h"

// The ciphers that records can have. This is the one file that depends on libsodium's version.
namespace netbinder {

// The values are bits of a greeting's flags, and a higher one is faster.
enum class Cipher : uint8_t { kChaChaPoly = 0, kAesGcm = 2, kAegis = 4 };

constexpr uint8_t kAllCiphers = 6;
constexpr size_t kMaxTagSize = 32;

constexpr size_t tag_size(Cipher cipher) {
    return cipher == Cipher::kAegis ? 32 : 16;
}

std::string_view name_of(Cipher cipher);

// Those that this processor has in hardware and this libsodium has too. ChaCha20 needs neither.
uint8_t hardware_ciphers();

// `message` has room for the plaintext and the tag. The plaintext may be at its start.
void aead_seal(Cipher cipher, const Secret& key, uint64_t nonce, Bytes associated, Bytes plaintext,
               uint8_t* message);
// In place. `message` is at least as long as the tag.
[[nodiscard]] bool aead_open(Cipher cipher, const Secret& key, uint64_t nonce, Bytes associated,
                             MutableBytes message);

}  // namespace netbinder
