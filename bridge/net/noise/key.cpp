// SPDX-License-Identifier: Apache-2.0
#include "net/noise/key.h"

#include <sodium.h>
#include <sys/stat.h>

#include "base/base64.h"
#include "base/file.h"
#include "base/random.h"
#include "base/sodium_setup.h"
#include "base/steward.h"
#include "base/text.h"

namespace netbinder {
namespace {

constexpr int kBase64 = sodium_base64_VARIANT_ORIGINAL;
constexpr size_t kEncodedSize = sodium_base64_ENCODED_LEN(kKeySize, kBase64) - 1;
constexpr size_t kMaxKeyFileSize = 4096;

// The error never quotes the text, which may be a secret.
Result<void> decode_key(std::string_view text, MutableBytes key) {
    size_t size = 0;
    if (sodium_base642bin(key.data(), key.size(), text.data(), text.size(), nullptr, &size, nullptr,
                          kBase64) != 0 ||
        size != kKeySize) {
        return Error{"not a key: expected 44 characters of base64 that end in '='"};
    }
    return {};
}

Result<KeyPair> parse_private_key(std::string_view text) {
    std::optional<KeyPair> pair;
    while (!text.empty()) {
        const size_t end = std::min(text.find('\n'), text.size() - 1) + 1;
        const std::string_view line = trim(text.substr(0, end));
        text.remove_prefix(end);
        if (line.empty() || line[0] == '#') {
            continue;
        }
        Secret key;
        if (auto decoded = decode_key(unquote(line), key.edit()); !decoded) {
            return decoded.error();
        }
        if (pair) {
            return Error{"holds more than one key"};
        }
        pair = KeyPair::from_private(key);
    }
    if (!pair) {
        return Error{"holds no key; make one with 'netbinder genkey'"};
    }
    return *pair;
}

// WireGuard's configuration holds the key itself where ours names a file.
bool ends_in_key(std::string_view path) {
    Secret key;
    return path.size() >= kEncodedSize &&
           decode_key(path.substr(path.size() - kEncodedSize), key.edit());
}

}  // namespace

// A public key is a point of prime order L, and only such a point is its own multiple by 5L - 1.
// X25519 takes that scalar as it is.
bool is_public_key(const KeyBytes& key) {
    constexpr std::array<uint8_t, kKeySize> kScalar = {
        0xa0, 0x23, 0xcd, 0xd0, 0x83, 0xef, 0x5b, 0xb8, 0x2f, 0x10, 0xd6,
        0x2e, 0x59, 0xe1, 0x5a, 0x68, 0,    0,    0,    0,    0,    0,
        0,    0,    0,    0,    0,    0,    0,    0,    0,    0x50};
    init_sodium();
    const StackWiper wiper;
    Secret multiple;
    return crypto_scalarmult(multiple.edit().data(), kScalar.data(), key.data()) == 0 &&
           multiple == key;
}

KeyPair KeyPair::generate() {
    KeyPair pair = ephemeral();
    while (is_public_key(pair.private_key)) {
        pair = ephemeral();
    }
    return pair;
}

KeyPair KeyPair::ephemeral() {
    Secret key;
    KeyBytes& bytes = key.edit();
    fill_random(bytes);
    bytes.front() &= 0xf8;
    bytes.back() = (bytes.back() & 0x7f) | 0x40;
    return from_private(key);
}

KeyPair KeyPair::from_private(const Secret& private_key) {
    init_sodium();
    const StackWiper wiper;
    KeyPair pair{private_key, {}};
    crypto_scalarmult_base(pair.public_key.data(), private_key.data());
    return pair;
}

std::string encode_key(const KeyBytes& key) {
    return to_base64(key);
}

Result<PublicKey> parse_public_key(std::string_view text) {
    PublicKey key;
    if (auto decoded = decode_key(text, key); !decoded) {
        return decoded.error();
    }
    return key;
}

PrivateKeyText::PrivateKeyText(const Secret& key) : memory_(kEncodedSize + 1) {
    const std::span<char> text = memory_.text();
    sodium_bin2base64(text.data(), text.size(), key.data(), kKeySize, kBase64);
    text.back() = '\n';
}

Result<KeyPair> read_private_key(int fd) {
    const StackWiper wiper;
    const LockedMemory memory(kMaxKeyFileSize * (1 + kMaxTextGrowth));
    const auto raw = read_into(fd, memory.text().first(kMaxKeyFileSize));
    const auto text = raw ? decode_text_into(*raw, memory.text().subspan(kMaxKeyFileSize)) : raw;
    if (!text) {
        return text.error();
    }
    return parse_private_key(*text);
}

Result<KeyPair> read_key_file(const std::string& path) {
    const auto fd = steward::open_for_reading(path);
    if (!fd) {
        return Error{ends_in_key(path) ? "this is a key; put it in a file, and name that file here"
                                       : path + ": " + fd.error().message};
    }
    struct stat status;
    if (fstat(fd->get(), &status) != 0) {
        return errno_error(path);
    }
    auto pair = read_private_key(fd->get());
    if (!pair) {
        return Error{path + ": " + pair.error().message};
    }
    if (status.st_mode & (S_IRGRP | S_IROTH)) {
        return Error{path + ": others can read this private key; chmod it to 600"};
    }
    return pair;
}

}  // namespace netbinder
