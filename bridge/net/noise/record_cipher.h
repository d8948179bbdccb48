// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "net/noise/noise.h"

namespace netbinder {

constexpr size_t kLengthSize = 2;
constexpr size_t kMaxRecordSize = kLengthSize + 65535;
// That is sent. It suits every cipher, since a record may be sent again over another connection.
constexpr size_t kMaxPlaintextSize = 65535 - kMaxTagSize;
constexpr uint64_t kRecordsPerKey = 65536;

// The protocol versions that one end speaks, and what it offers besides.
struct Versions {
    uint16_t lowest = 1;
    uint16_t highest = 1;
    bool resumes = false;  // its links can outlive their connections
    uint8_t ciphers = 0;   // for records: some of hardware_ciphers()
};

// The same in all of one end's handshakes until it takes a connection. It tells a second attempt
// from a connection that is to replace the first.
using LinkToken = std::array<uint8_t, 8>;

// The handshake and the records of Documentation/reference/protocol.md, with no I/O.
class RecordCipher {
public:
    // Returns the token to answer this key with, or nothing if the key is no peer's.
    using Admit = std::function<std::optional<LinkToken>(const PublicKey&)>;

    struct Input {
        size_t consumed = 0;  // 0 if the message is not complete yet
        Bytes plaintext;      // empty for the cipher's own messages
    };

    static Result<RecordCipher> initiator(const KeyPair& local, const PublicKey& remote,
                                          const LinkToken& token, Versions versions = {});
    // A responder makes no secret until it has a first message, and keeps none unless it admits
    // the key in it.
    static RecordCipher responder(const KeyPair& local, Admit admit, Versions versions = {});

    // Of the first message, or the least that it can be.
    static size_t message_size(Bytes received);
    static bool has_whole_message(Bytes received) {
        return received.size() >= message_size(received);
    }

    // Takes the first message off `received` and decrypts it in place. An error is final, but
    // write_handshake() may still have a refusal for the other end.
    Result<Input> read(MutableBytes received);

    // Moves the handshake message that is due, if any, to `buffer`, and returns its size. The
    // buffer holds kMaxRecordSize bytes.
    size_t write_handshake(MutableBytes buffer);

    // Makes a record in `buffer`, and returns its size. The plaintext starts at
    // `buffer[kLengthSize]`, or lies outside the buffer.
    size_t seal(MutableBytes buffer, Bytes plaintext);
    size_t seal(MutableBytes buffer, size_t size) {
        return seal(buffer, buffer.subspan(kLengthSize, size));
    }

    bool is_initiator() const { return !admit_; }
    bool has_lower_key() const { return local_.public_key < remote_key_; }
    bool has_read_record() const { return receive_.nonce() > 0; }

    // True once the other end is known to be live. A first handshake message may be a replay.
    bool established() const { return keyed_ && (is_initiator() || has_read_record()); }

    // The initiator's ephemeral key, which a replay repeats. Valid once `admit` is called.
    const PublicKey& remote_ephemeral() const { return remote_ephemeral_; }

    // Valid once established.
    const PublicKey& remote_key() const { return remote_key_; }
    const LinkToken& remote_token() const { return remote_token_; }
    // Whether both ends resume.
    bool resumes() const { return resumes_; }
    Cipher cipher() const { return cipher_; }
    // The same at both ends, and no other connection's.
    const KeyBytes& handshake_hash() const { return handshake_hash_; }

    // The responder has said that it has another key.
    bool has_wrong_key() const { return has_wrong_key_; }

private:
    RecordCipher(const KeyPair& local, Admit admit, Versions versions);

    MutableBytes queue_handshake(size_t size);
    Result<void> read_first(MutableBytes message);
    Result<void> read_second(MutableBytes message);
    Result<void> read_greeting(Bytes payload);

    Admit admit_;
    Versions versions_;
    KeyPair local_;
    PublicKey remote_ephemeral_{};
    PublicKey remote_key_{};
    LinkToken remote_token_{};
    KeyBytes handshake_hash_{};
    bool resumes_ = false;
    Cipher cipher_ = Cipher::kChaChaPoly;
    bool has_wrong_key_ = false;
    bool keyed_ = false;                           // the handshake has succeeded
    std::unique_ptr<noise::Handshake> handshake_;  // an initiator's, until the answer comes
    std::vector<uint8_t> outgoing_;
    noise::CipherState send_;
    noise::CipherState receive_;
};

}  // namespace netbinder
