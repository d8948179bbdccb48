// SPDX-License-Identifier: Apache-2.0
#include "net/noise/noise.h"

#include <sodium.h>

#include <algorithm>
#include <cassert>

namespace netbinder::noise {
namespace {

constexpr std::string_view kProtocolName = "Noise_IK_25519_ChaChaPoly_SHA256";
static_assert(kProtocolName.size() == crypto_hash_sha256_BYTES, "used as the hash, unpadded");

Secret hmac(const Secret& key, Bytes data, Bytes more = {}) {
    Secret mac;
    crypto_auth_hmacsha256_state state;
    crypto_auth_hmacsha256_init(&state, key.data(), kKeySize);
    crypto_auth_hmacsha256_update(&state, data.data(), data.size());
    crypto_auth_hmacsha256_update(&state, more.data(), more.size());
    crypto_auth_hmacsha256_final(&state, mac.edit().data());
    sodium_memzero(&state, sizeof(state));
    return mac;
}

std::pair<Secret, Secret> hkdf(const Secret& chaining_key, Bytes material) {
    const StackWiper wiper;
    const Secret key = hmac(chaining_key, material);
    const Secret first = hmac(key, to_bytes("\x01"));
    return {first, hmac(key, first.bytes(), to_bytes("\x02"))};
}

}  // namespace

void CipherState::encrypt(Bytes plaintext, MutableBytes message, Bytes associated) {
    assert(message.size() == plaintext.size() + tag_size(cipher_));
    aead_seal(cipher_, key_, nonce_++, associated, plaintext, message.data());
}

bool CipherState::decrypt(MutableBytes message, Bytes associated) {
    if (message.size() < tag_size(cipher_) ||
        !aead_open(cipher_, key_, nonce_, associated, message)) {
        return false;
    }
    ++nonce_;
    return true;
}

void CipherState::rekey() {
    std::array<uint8_t, kKeySize + kMaxTagSize> message{};
    aead_seal(cipher_, key_, UINT64_MAX, {}, Bytes(message).first(kKeySize), message.data());
    Secret next;
    std::copy_n(message.begin(), kKeySize, next.edit().begin());
    sodium_memzero(message.data(), message.size());
    key_ = next;
}

Handshake::Handshake(Bytes prologue, const KeyPair& local, const KeyPair& ephemeral)
    : local_(local), ephemeral_(ephemeral) {
    std::copy(kProtocolName.begin(), kProtocolName.end(), hash_.begin());
    chaining_key_.edit() = hash_;
    mix_hash(prologue);
}

// -> e, es, s, ss
bool Handshake::write_first(const PublicKey& remote, Bytes payload, MutableBytes message) {
    remote_ = remote;
    mix_hash(remote_);
    write_ephemeral(message);
    if (!mix_key(ephemeral_, remote_)) {
        return false;
    }
    encrypt_and_hash(local_.public_key, message.subspan(kKeySize, kKeySize + kTagSize));
    if (!mix_key(local_, remote_)) {
        return false;
    }
    encrypt_and_hash(payload, message.subspan(kFirstOverhead - kTagSize));
    return true;
}

std::optional<Bytes> Handshake::read_first(MutableBytes message) {
    if (message.size() < kFirstOverhead) {
        return std::nullopt;
    }
    mix_hash(local_.public_key);
    read_ephemeral(message);
    if (!mix_key(local_, remote_ephemeral_)) {
        return std::nullopt;
    }
    const auto key = decrypt_and_hash(message.subspan(kKeySize, kKeySize + kTagSize));
    if (!key) {
        return std::nullopt;
    }
    std::copy(key->begin(), key->end(), remote_.begin());
    if (!mix_key(local_, remote_)) {
        return std::nullopt;
    }
    return decrypt_and_hash(message.subspan(kFirstOverhead - kTagSize));
}

// <- e, ee, se
bool Handshake::write_second(Bytes payload, MutableBytes message) {
    write_ephemeral(message);
    if (!mix_key(ephemeral_, remote_ephemeral_) || !mix_key(ephemeral_, remote_)) {
        return false;
    }
    encrypt_and_hash(payload, message.subspan(kKeySize));
    return true;
}

std::optional<Bytes> Handshake::read_second(MutableBytes message) {
    if (message.size() < kSecondOverhead) {
        return std::nullopt;
    }
    read_ephemeral(message);
    if (!mix_key(ephemeral_, remote_ephemeral_) || !mix_key(local_, remote_ephemeral_)) {
        return std::nullopt;
    }
    return decrypt_and_hash(message.subspan(kKeySize));
}

void Handshake::split(CipherState& from_initiator, CipherState& from_responder,
                      Cipher cipher) const {
    const auto keys = hkdf(chaining_key_, {});
    from_initiator = CipherState(keys.first, cipher);
    from_responder = CipherState(keys.second, cipher);
}

void Handshake::mix_hash(Bytes data) {
    crypto_hash_sha256_state state;
    crypto_hash_sha256_init(&state);
    crypto_hash_sha256_update(&state, hash_.data(), hash_.size());
    crypto_hash_sha256_update(&state, data.data(), data.size());
    crypto_hash_sha256_final(&state, hash_.data());
}

bool Handshake::mix_key(const KeyPair& ours, const PublicKey& theirs) {
    const StackWiper wiper;
    Secret shared;
    if (crypto_scalarmult(shared.edit().data(), ours.private_key.data(), theirs.data()) != 0) {
        return false;
    }
    const auto keys = hkdf(chaining_key_, shared.bytes());
    chaining_key_ = keys.first;
    cipher_ = CipherState(keys.second);
    return true;
}

void Handshake::write_ephemeral(MutableBytes message) {
    std::copy_n(ephemeral_.public_key.begin(), kKeySize, message.begin());
    mix_hash(ephemeral_.public_key);
}

void Handshake::read_ephemeral(Bytes message) {
    std::copy_n(message.begin(), kKeySize, remote_ephemeral_.begin());
    mix_hash(remote_ephemeral_);
}

void Handshake::encrypt_and_hash(Bytes plaintext, MutableBytes message) {
    cipher_.encrypt(plaintext, message, hash_);
    mix_hash(message);
}

std::optional<Bytes> Handshake::decrypt_and_hash(MutableBytes message) {
    const KeyBytes associated = hash_;
    mix_hash(message);  // before the ciphertext is overwritten
    if (!cipher_.decrypt(message, associated)) {
        return std::nullopt;
    }
    return message.first(message.size() - kTagSize);
}

}  // namespace netbinder::noise
