// SPDX-License-Identifier: Apache-2.0
#include "net/noise/aead.h"

#include <endian.h>
#include <sodium.h>

#include "base/buffer.h"
#include "base/sodium_setup.h"

namespace netbinder {
namespace {

struct Functions {
    decltype(&crypto_aead_aes256gcm_encrypt) encrypt;
    decltype(&crypto_aead_aes256gcm_decrypt) decrypt;
};

// It came with libsodium 1.0.19.
#ifdef crypto_aead_aegis256_KEYBYTES
static_assert(crypto_aead_aegis256_ABYTES == tag_size(Cipher::kAegis));
constexpr Functions kAegisFunctions{crypto_aead_aegis256_encrypt, crypto_aead_aegis256_decrypt};
constexpr uint8_t kBuiltIn = kAllCiphers;
#else
constexpr Functions kAegisFunctions{};
constexpr auto kBuiltIn = static_cast<uint8_t>(Cipher::kAesGcm);
#endif

Functions functions_of(Cipher cipher) {
    switch (cipher) {
    case Cipher::kAesGcm:
        return {crypto_aead_aes256gcm_encrypt, crypto_aead_aes256gcm_decrypt};
    case Cipher::kAegis:
        return kAegisFunctions;
    default:
        return {crypto_aead_chacha20poly1305_ietf_encrypt,
                crypto_aead_chacha20poly1305_ietf_decrypt};
    }
}

// As Noise has it for its own two, which take the first 12 bytes.
std::array<uint8_t, 32> encode_nonce(Cipher cipher, uint64_t nonce) {
    std::array<uint8_t, 32> bytes{};
    store(bytes, 4, cipher == Cipher::kAesGcm ? htobe64(nonce) : htole64(nonce));
    return bytes;
}

}  // namespace

std::string_view name_of(Cipher cipher) {
    switch (cipher) {
    case Cipher::kAesGcm:
        return "AES-256-GCM";
    case Cipher::kAegis:
        return "AEGIS-256";
    default:
        return "ChaCha20-Poly1305";
    }
}

// libsodium has AES-GCM only in hardware, and AEGIS is made of the same instructions.
uint8_t hardware_ciphers() {
    init_sodium();
    return crypto_aead_aes256gcm_is_available() ? kBuiltIn : 0;
}

void aead_seal(Cipher cipher, const Secret& key, uint64_t nonce, Bytes associated, Bytes plaintext,
               uint8_t* message) {
    const StackWiper wiper;
    functions_of(cipher).encrypt(message, nullptr, plaintext.data(), plaintext.size(),
                                 associated.data(), associated.size(), nullptr,
                                 encode_nonce(cipher, nonce).data(), key.data());
}

bool aead_open(Cipher cipher, const Secret& key, uint64_t nonce, Bytes associated,
               MutableBytes message) {
    const StackWiper wiper;
    return functions_of(cipher).decrypt(message.data(), nullptr, nullptr, message.data(),
                                        message.size(), associated.data(), associated.size(),
                                        encode_nonce(cipher, nonce).data(), key.data()) == 0;
}

}  // namespace netbinder
