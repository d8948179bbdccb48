// SPDX-License-Identifier: Apache-2.0
#include "net/noise/record_cipher.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cassert>

namespace netbinder {
namespace {

constexpr std::string_view kPrologue = "netbinder";
constexpr size_t kMaxHandshakeSize = 1024;

// Offsets in a greeting, the payload of both handshake messages.
constexpr size_t kLowestAt = 0;
constexpr size_t kHighestAt = 2;
constexpr size_t kVerdictAt = 4;
constexpr size_t kTokenAt = 5;
constexpr size_t kGreetingSize = kTokenAt + sizeof(LinkToken);
constexpr size_t kFlagsAt = kGreetingSize;  // if it is longer
constexpr uint8_t kResumes = 1;

enum Verdict : uint8_t { kAccepted = 0, kWrongKey = 1, kUnknownKey = 2, kNoCommonVersion = 3 };

uint16_t load16(Bytes bytes) {
    return static_cast<uint16_t>(bytes[0] << 8 | bytes[1]);
}

void store16(MutableBytes bytes, size_t value) {
    bytes[0] = static_cast<uint8_t>(value >> 8);
    bytes[1] = static_cast<uint8_t>(value);
}

std::vector<uint8_t> greeting(Versions versions, Verdict verdict, const LinkToken& token) {
    std::vector<uint8_t> bytes(kGreetingSize);
    store16(MutableBytes(bytes).subspan(kLowestAt), versions.lowest);
    store16(MutableBytes(bytes).subspan(kHighestAt), versions.highest);
    bytes[kVerdictAt] = verdict;
    std::copy(token.begin(), token.end(), bytes.begin() + kTokenAt);
    if (const uint8_t flags = (versions.resumes ? kResumes : 0) | versions.ciphers; flags != 0) {
        bytes.push_back(flags);
    }
    return bytes;
}

std::string to_string(Versions versions) {
    return versions.lowest == versions.highest
               ? std::to_string(versions.lowest)
               : fmt::format("{} to {}", versions.lowest, versions.highest);
}

void renew_if_due(noise::CipherState& cipher) {
    if (cipher.nonce() % kRecordsPerKey == 0) {
        cipher.rekey();
    }
}

}  // namespace

RecordCipher::RecordCipher(const KeyPair& local, Admit admit, Versions versions)
    : admit_(std::move(admit)), versions_(versions), local_(local) {}

Result<RecordCipher> RecordCipher::initiator(const KeyPair& local, const PublicKey& remote,
                                             const LinkToken& token, Versions versions) {
    RecordCipher cipher(local, nullptr, versions);
    cipher.remote_key_ = remote;
    cipher.handshake_ =
        std::make_unique<noise::Handshake>(to_bytes(kPrologue), local, KeyPair::ephemeral());
    const auto payload = greeting(versions, kAccepted, token);
    const MutableBytes message = cipher.queue_handshake(noise::kFirstOverhead + payload.size());
    if (!cipher.handshake_->write_first(remote, payload, message)) {
        return Error{"its public-key is not a usable X25519 key"};
    }
    return cipher;
}

RecordCipher RecordCipher::responder(const KeyPair& local, Admit admit, Versions versions) {
    return {local, std::move(admit), versions};
}

size_t RecordCipher::message_size(Bytes received) {
    return kLengthSize + (received.size() < kLengthSize ? 0 : load16(received));
}

Result<RecordCipher::Input> RecordCipher::read(MutableBytes received) {
    if (received.size() < kLengthSize) {
        return Input{};
    }
    const size_t size = load16(received);
    if (!keyed_ && size > kMaxHandshakeSize) {
        return Error{"not a netbinder handshake: the first message is too long"};
    }
    if (received.size() < kLengthSize + size) {
        return Input{};
    }
    const MutableBytes message = received.subspan(kLengthSize, size);

    if (!keyed_) {
        if (auto result = is_initiator() ? read_second(message) : read_first(message); !result) {
            return result.error();
        }
        handshake_.reset();
        keyed_ = true;
        return Input{kLengthSize + size, {}};
    }
    if (!receive_.decrypt(message)) {
        return Error{"a record failed authentication: it was altered, repeated or out of order"};
    }
    renew_if_due(receive_);
    return Input{kLengthSize + size, message.first(size - tag_size(cipher_))};
}

size_t RecordCipher::write_handshake(MutableBytes buffer) {
    const size_t size = outgoing_.size();
    std::copy(outgoing_.begin(), outgoing_.end(), buffer.begin());
    outgoing_.clear();
    return size;
}

size_t RecordCipher::seal(MutableBytes buffer, Bytes plaintext) {
    assert(established() && plaintext.size() <= kMaxPlaintextSize);
    const size_t size = plaintext.size() + tag_size(cipher_);
    store16(buffer, size);
    send_.encrypt(plaintext, buffer.subspan(kLengthSize, size));
    renew_if_due(send_);
    return kLengthSize + size;
}

MutableBytes RecordCipher::queue_handshake(size_t size) {
    outgoing_.resize(kLengthSize + size);
    store16(outgoing_, size);
    return MutableBytes(outgoing_).subspan(kLengthSize);
}

Result<void> RecordCipher::read_first(MutableBytes message) {
    if (message.size() < noise::kFirstOverhead + kGreetingSize) {
        return Error{"not a netbinder handshake: the first message is too short"};
    }
    noise::Handshake handshake(to_bytes(kPrologue), local_, KeyPair::ephemeral());
    const auto payload = handshake.read_first(message);
    if (!payload) {
        queue_handshake(1)[0] = kWrongKey;
        return Error{
            fmt::format("wrong key: it has another public-key for this machine, and should have {}",
                        encode_key(local_.public_key))};
    }
    remote_key_ = handshake.remote_key();
    remote_ephemeral_ = handshake.remote_ephemeral();

    const auto token = admit_(remote_key_);
    Result<void> result = read_greeting(*payload);
    Verdict verdict = result ? kAccepted : kNoCommonVersion;
    if (!token) {
        verdict = kUnknownKey;
        result = Error{fmt::format("unknown key: no [peer] section here has public-key {}",
                                   encode_key(remote_key_))};
    }
    const auto answer =
        greeting({versions_.lowest, versions_.highest, resumes_, static_cast<uint8_t>(cipher_)},
                 verdict, token.value_or(LinkToken{}));
    if (!handshake.write_second(answer, queue_handshake(noise::kSecondOverhead + answer.size()))) {
        outgoing_.clear();
        return Error{"its key is not a usable X25519 key"};
    }
    if (result) {
        handshake.split(receive_, send_, cipher_);
        handshake_hash_ = handshake.hash();
    }
    return result;
}

Result<void> RecordCipher::read_second(MutableBytes message) {
    if (message.size() == 1 && message[0] == kWrongKey) {
        has_wrong_key_ = true;
        return Error{fmt::format(
            "wrong key: it says that its key is not {}; correct its public-key on this machine",
            encode_key(remote_key_))};
    }
    const auto payload = handshake_->read_second(message);
    if (!payload || payload->size() < kGreetingSize) {
        return Error{"the answer to the handshake is malformed or failed authentication"};
    }
    const uint8_t verdict = (*payload)[kVerdictAt];
    if (verdict == kUnknownKey) {
        return Error{fmt::format(
            "unknown key: it does not know this machine; give it a [peer] with public-key {}",
            encode_key(local_.public_key))};
    }
    if (auto result = read_greeting(*payload); !result) {
        return result;
    }
    if (verdict != kAccepted) {
        return Error{fmt::format("it refused the handshake with verdict {}", verdict)};
    }
    handshake_->split(send_, receive_, cipher_);
    handshake_hash_ = handshake_->hash();
    return {};
}

Result<void> RecordCipher::read_greeting(Bytes payload) {
    const Versions theirs{load16(payload.subspan(kLowestAt)), load16(payload.subspan(kHighestAt))};
    std::copy_n(payload.begin() + kTokenAt, remote_token_.size(), remote_token_.begin());
    const uint8_t flags = payload.size() > kFlagsAt ? payload[kFlagsAt] : 0;
    resumes_ = versions_.resumes && (flags & kResumes);
    cipher_ = Cipher{std::bit_floor<uint8_t>(flags & versions_.ciphers)};
    if (std::min(versions_.highest, theirs.highest) < std::max(versions_.lowest, theirs.lowest)) {
        return Error{fmt::format(
            "another protocol version: it speaks {} and this machine {}; upgrade the older one",
            to_string(theirs), to_string(versions_))};
    }
    return {};
}

}  // namespace netbinder
