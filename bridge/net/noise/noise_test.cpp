// SPDX-License-Identifier: Apache-2.0
#include <gmock/gmock.h>
#include <sodium.h>

#include "net/noise/record_cipher.h"
#include "testing/helpers.h"

namespace netbinder {
namespace {

using testing::HasSubstr;
using testing::StartsWith;
using Buffer = std::vector<uint8_t>;

KeyPair key_of(uint8_t byte) {
    Secret key;
    key.edit().fill(byte);
    return KeyPair::from_private(key);
}

std::string hex(Bytes bytes) {
    std::string text(bytes.size() * 2 + 1, '\0');
    return sodium_bin2hex(text.data(), text.size(), bytes.data(), bytes.size());
}

std::string encrypt(noise::CipherState& cipher, std::string_view text) {
    Buffer message(text.begin(), text.end());
    message.resize(text.size() + noise::kTagSize);
    cipher.encrypt(to_bytes(text), message);
    return hex(message);
}

TEST(Key, ReadsKeyFilesAsPeopleSaveThem) {
    // Alice's pair from RFC 7748, section 6.1.
    const std::string key = "dwdtCnMYpX08FsFyUbJmRd9ML4frwJkqsXf7pR25LCo=";
    std::string utf16 = "\xff\xfe";
    for (const char c : key + "\r\n") {
        utf16 += {c, '\0'};
    }
    const TempFolder folder;
    for (const auto& text :
         {key, "\xef\xbb\xbf" + key + "\r\n", "# a\n\n\t\"" + key + "\" ", utf16}) {
        const auto pair = read_key_file(folder.write("key", text));
        ASSERT_TRUE(pair) << pair.error().message;
        EXPECT_EQ(encode_key(pair->public_key), "hSDwCYkwp1R0i33ctD73Wg2/Og0mOBr066SpjqqbTmo=");
    }
    const auto error = [&](const std::string& text) {
        return error_of(read_key_file(folder.write("key", text)));
    };
    EXPECT_THAT(error(""), HasSubstr("holds no key"));
    EXPECT_THAT(error(key.substr(4)), HasSubstr("not a key"));
    EXPECT_THAT(error(key + '\n' + key), HasSubstr("more than one key"));
}

// The expected bytes are dissononce 0.34.3's, for the same keys, prologue and payloads.
TEST(Noise, AgreesWithAnotherImplementation) {
    noise::Handshake initiator(to_bytes("netbinder"), key_of(1), key_of(3));
    noise::Handshake responder(to_bytes("netbinder"), key_of(2), key_of(4));

    Buffer first(noise::kFirstOverhead + 5);
    ASSERT_TRUE(initiator.write_first(key_of(2).public_key, to_bytes("first"), first));
    EXPECT_EQ(hex(first),
              "5dfedd3b6bd47f6fa28ee15d969d5bb0ea53774d488bdaf9df1c6e0124b3ef22d5ea48b87c259312"
              "e4124f5b8ab09dbabfeeac5b1a722c5a59f272aaf5046006d3bc0c94b4105f3ac164a8d6ba1ecd66"
              "151f4b222bb326944b59da8b795ff3fa91c19b29b8");
    EXPECT_EQ(to_text(responder.read_first(first).value()), "first");
    EXPECT_EQ(responder.remote_key(), key_of(1).public_key);

    Buffer second(noise::kSecondOverhead + 6);
    ASSERT_TRUE(responder.write_second(to_bytes("second"), second));
    EXPECT_EQ(hex(second),
              "ac01b2209e86354fb853237b5de0f4fab13c7fcbf433a61c019369617fecf10b2d0a909bbafcc1bd"
              "36b854f6291341046780346bfa95");
    EXPECT_EQ(to_text(initiator.read_second(second).value()), "second");

    noise::CipherState up;
    noise::CipherState down;
    initiator.split(up, down);
    EXPECT_EQ(encrypt(up, "up"), "b4b29166c748c74aeed83302e908719d0955");
    EXPECT_EQ(encrypt(down, "down"), "2b0956112b683760a496f06d9c8d92f5f3014598");
    up.rekey();  // dissononce's own rekey() resets the nonce, so this one is from its cipher
    EXPECT_EQ(encrypt(up, "again"), "b94155e586c14f067f3ff70b56018036bbc67bb68b");
}

// Likewise.
TEST(Noise, HasAesGcmAsOthersDo) {
    ASSERT_TRUE(hardware_ciphers() & static_cast<uint8_t>(Cipher::kAesGcm))
        << "this test needs a processor with AES instructions";
    Secret key;
    key.edit().fill(7);
    noise::CipherState cipher(key, Cipher::kAesGcm);
    EXPECT_EQ(encrypt(cipher, "first"), "07b1d6c18ffc81618c72a6fa7a4b50bf5dd5cd341a");
    EXPECT_EQ(encrypt(cipher, "second"), "432dda0f5a241bb168dce27aafdf5273c9be2cded917");
    cipher.rekey();
    EXPECT_EQ(encrypt(cipher, "third"), "be7a43b22f73ae0ea27bbdde3aaa3a2b7bcd1e73e3");
}

// Key 1 is the only one that the responder, key 2, admits.
struct Ends {
    explicit Ends(uint8_t own = 1, uint8_t dialled = 2, Versions versions = {},
                  Versions theirs = {})
        : initiator(
              *RecordCipher::initiator(key_of(own), key_of(dialled).public_key, {1}, versions)),
          responder(RecordCipher::responder(
              key_of(2),
              [](const PublicKey& key) {
                  return key == key_of(1).public_key ? std::optional(LinkToken{2}) : std::nullopt;
              },
              theirs)) {
        responder_error = error_of(responder.read(first(initiator.write_handshake(buffer))));
        initiator_error = error_of(initiator.read(first(responder.write_handshake(buffer))));
    }

    MutableBytes first(size_t size) { return MutableBytes(buffer).first(size); }

    RecordCipher initiator;
    RecordCipher responder;
    Buffer buffer = Buffer(kMaxRecordSize);
    std::string initiator_error;
    std::string responder_error;
};

TEST(RecordCipher, ResponderWaitsForTheFirstRecord) {
    Ends ends(1, 2, {1, 7});
    EXPECT_TRUE(ends.initiator.established());
    EXPECT_FALSE(ends.responder.established());
    ASSERT_TRUE(ends.responder.read(ends.first(ends.initiator.seal(ends.buffer, 0))));
    EXPECT_TRUE(ends.responder.established());
    EXPECT_EQ(ends.initiator.remote_token(), LinkToken{2});
    EXPECT_EQ(ends.responder.remote_token(), LinkToken{1});
}

TEST(RecordCipher, TakesTheFastestCipherThatBothOffer) {
    for (const auto& [ours, theirs, chosen] : {std::tuple(0, 6, Cipher::kChaChaPoly),
                                               {6, 0, Cipher::kChaChaPoly},
                                               {2, 4, Cipher::kChaChaPoly},
                                               {2, 6, Cipher::kAesGcm},
                                               {6, 2, Cipher::kAesGcm},
                                               {0xfe, 6, Cipher::kAegis}}) {
        Ends ends(1, 2, {.ciphers = uint8_t(ours)}, {.ciphers = uint8_t(theirs)});
        EXPECT_EQ(ends.initiator.cipher(), chosen) << ours << " and " << theirs;
        EXPECT_EQ(ends.responder.cipher(), chosen) << ours << " and " << theirs;
        if ((hardware_ciphers() & uint8_t(chosen)) != uint8_t(chosen)) {
            continue;
        }
        const auto record = ends.first(ends.initiator.seal(ends.buffer, to_bytes("text")));
        EXPECT_EQ(record.size(), kLengthSize + 4 + tag_size(chosen));
        Buffer altered(record.begin(), record.end());
        altered.back() ^= 1;
        EXPECT_FALSE(ends.responder.read(altered));
        EXPECT_EQ(to_text(ends.responder.read(record)->plaintext), "text");
    }
}

TEST(RecordCipher, NobodyOnThePathCanChooseTheCipher) {
    const Versions versions{.ciphers = kAllCiphers};
    auto initiator = *RecordCipher::initiator(key_of(1), key_of(2).public_key, {}, versions);
    auto responder = RecordCipher::responder(
        key_of(2), [](auto&) { return LinkToken{}; }, versions);
    Buffer message(kMaxRecordSize);
    message.resize(initiator.write_handshake(message));
    message[message.size() - noise::kTagSize - 1] ^= kAllCiphers;
    EXPECT_FALSE(responder.read(message));
}

TEST(RecordCipher, BothEndsNameTheCauseOfARefusal) {
    for (const auto& [ends, cause] : {std::pair(Ends(1, 9), "wrong key"),
                                      {Ends(9, 2), "unknown key"},
                                      {Ends(1, 2, {2, 3}), "another protocol version"}}) {
        EXPECT_THAT(ends.initiator_error, StartsWith(cause));
        EXPECT_THAT(ends.responder_error, StartsWith(cause));
        EXPECT_FALSE(ends.initiator.established() || ends.responder.established());
    }
    EXPECT_FALSE(RecordCipher::initiator(key_of(1), PublicKey{}, {}));
}

TEST(RecordCipher, RefusesAlteredRepeatedAndShortRecords) {
    Ends altered;
    const auto record = altered.first(altered.initiator.seal(altered.buffer, 10));
    record[5] ^= 1;
    EXPECT_THAT(error_of(altered.responder.read(record)), HasSubstr("failed authentication"));

    Ends repeated;
    repeated.initiator.seal(repeated.buffer, 10);
    Buffer copy = repeated.buffer;
    EXPECT_TRUE(repeated.responder.read(repeated.buffer));
    EXPECT_FALSE(repeated.responder.read(copy));

    Buffer tagless = {0, 1, 0};
    EXPECT_FALSE(Ends().responder.read(tagless));
}

TEST(RecordCipher, RenewsKeysAtTheDocumentedCount) {
    // The initiator is bare Noise, with a greeting that has an extension.
    noise::Handshake handshake(to_bytes("netbinder"), key_of(1), key_of(3));
    auto responder = RecordCipher::responder(key_of(2), [](auto&) { return LinkToken{}; });
    Buffer buffer(kMaxRecordSize);
    const auto body = [&](size_t size) { return MutableBytes(buffer).subspan(kLengthSize, size); };
    const std::array<uint8_t, 20> greeting = {0, 1, 0, 1};
    buffer[1] = noise::kFirstOverhead + greeting.size();
    ASSERT_TRUE(handshake.write_first(key_of(2).public_key, greeting, body(buffer[1])));
    ASSERT_TRUE(responder.read(buffer));
    ASSERT_TRUE(handshake.read_second(body(responder.write_handshake(buffer) - kLengthSize)));
    noise::CipherState up;
    noise::CipherState down;
    handshake.split(up, down);

    for (int i = 0; i < 65538; ++i) {
        if (i == 65536) {
            up.rekey();
            down.rekey();
        }
        buffer[1] = noise::kTagSize;
        up.encrypt({}, body(noise::kTagSize));
        ASSERT_TRUE(responder.read(buffer)) << i;
        responder.seal(buffer, 0);
        ASSERT_TRUE(down.decrypt(body(noise::kTagSize))) << i;
    }
}

}  // namespace
}  // namespace netbinder
