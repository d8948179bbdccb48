// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <optional>

#include "net/noise/aead.h"
#include "net/noise/key.h"

// Noise_IK_25519_ChaChaPoly_SHA256. Names follow the Noise specification.
namespace netbinder::noise {

constexpr size_t kTagSize = tag_size(Cipher::kChaChaPoly);

// What each handshake message adds to its payload.
constexpr size_t kFirstOverhead = kKeySize + (kKeySize + kTagSize) + kTagSize;
constexpr size_t kSecondOverhead = kKeySize + kTagSize;

// A message is text followed by its tag.
class CipherState {
public:
    CipherState() = default;
    explicit CipherState(const Secret& key, Cipher cipher = Cipher::kChaChaPoly)
        : key_(key), cipher_(cipher) {}

    // `plaintext` is the start of the message, or lies outside it.
    void encrypt(Bytes plaintext, MutableBytes message, Bytes associated = {});
    // In place.
    [[nodiscard]] bool decrypt(MutableBytes message, Bytes associated = {});
    void rekey();
    uint64_t nonce() const { return nonce_; }

private:
    Secret key_;
    Cipher cipher_ = Cipher::kChaChaPoly;
    uint64_t nonce_ = 0;
};

// The initiator calls write_first() and read_second(), the responder read_first() and
// write_second(). A written message is exactly its payload's size plus the overhead. Reading
// decrypts in place and returns the payload. Any step fails on a low-order key.
class Handshake {
public:
    Handshake(Bytes prologue, const KeyPair& local, const KeyPair& ephemeral);

    [[nodiscard]] bool write_first(const PublicKey& remote, Bytes payload, MutableBytes message);
    std::optional<Bytes> read_first(MutableBytes message);
    [[nodiscard]] bool write_second(Bytes payload, MutableBytes message);
    std::optional<Bytes> read_second(MutableBytes message);

    const PublicKey& remote_key() const { return remote_; }
    const PublicKey& remote_ephemeral() const { return remote_ephemeral_; }
    const KeyBytes& hash() const { return hash_; }
    void split(CipherState& from_initiator, CipherState& from_responder,
               Cipher cipher = Cipher::kChaChaPoly) const;

private:
    void mix_hash(Bytes data);
    bool mix_key(const KeyPair& ours, const PublicKey& theirs);
    void write_ephemeral(MutableBytes message);
    void read_ephemeral(Bytes message);
    void encrypt_and_hash(Bytes plaintext, MutableBytes message);
    std::optional<Bytes> decrypt_and_hash(MutableBytes message);

    KeyPair local_;
    KeyPair ephemeral_;
    PublicKey remote_{};
    PublicKey remote_ephemeral_{};
    Secret chaining_key_;
    KeyBytes hash_{};
    CipherState cipher_;
};

}  // namespace netbinder::noise
