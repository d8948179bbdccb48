// SPDX-License-Identifier: Apache-2.0
#include <gmock/gmock.h>
#include <pthread.h>
#include <sys/capability.h>
#include <sys/resource.h>

#include <set>

#include "net/noise/record_cipher.h"
#include "testing/helpers.h"
#include "testing/secrets.h"

namespace netbinder {
namespace {

using testing::HasSubstr;
using testing::Not;

// The VmFlags line of the mapping that holds `address`.
std::string flags_of(const void* address) {
    std::ifstream smaps("/proc/self/smaps");
    const auto at = reinterpret_cast<uintptr_t>(address);
    bool inside = false;
    for (std::string line; std::getline(smaps, line);) {
        uintptr_t begin = 0;
        uintptr_t end = 0;
        if (sscanf(line.c_str(), "%lx-%lx", &begin, &end) == 2) {
            inside = begin <= at && at < end;
        } else if (inside && line.starts_with("VmFlags:")) {
            return line + ' ';
        }
    }
    return "not mapped";
}

void expect_locked(const void* address) {
    EXPECT_THAT(flags_of(address), testing::AllOf(HasSubstr(" lo "), HasSubstr(" dd ")));
}

std::set<std::string> pooled_keys() {
    std::set<std::string> keys;
    for (size_t at = 0; at < secret_pool().size(); at += kKeySize) {
        keys.emplace(to_text(secret_pool().subspan(at, kKeySize)));
    }
    keys.erase(std::string(kKeySize, '\0'));
    return keys;
}

// Runs `work` on a stack of its own, and returns what is left there.
std::string stack_after(std::function<void()> work) {
    std::string stack(1 << 20, '\0');
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstack(&attributes, stack.data(), stack.size());
    const auto run = [](void* function) -> void* {
        (*static_cast<std::function<void()>*>(function))();
        return nullptr;
    };
    pthread_t thread;
    if (pthread_create(&thread, &attributes, run, &work) == 0) {
        pthread_join(thread, nullptr);
    } else {
        ADD_FAILURE() << "cannot start a thread";
    }
    pthread_attr_destroy(&attributes);
    return stack.substr(stack.find_first_not_of('\0'));
}

// A link's life, step by step.
struct Story {
    std::vector<std::function<void()>> steps() {
        const auto pass = [this](RecordCipher& to, size_t size) {
            EXPECT_TRUE(to.read(MutableBytes(buffer).first(size)));
        };
        return {
            [this] { key = *read_key_file(path); },
            [this] {
                initiator =
                    *RecordCipher::initiator(KeyPair::generate(), key.public_key, {}, versions);
            },
            [this] {
                responder = RecordCipher::responder(
                    key, [](auto&) { return LinkToken{}; }, versions);
            },
            [=, this] { pass(*responder, initiator->write_handshake(buffer)); },
            [=, this] { pass(*initiator, responder->write_handshake(buffer)); },
            [=, this] { pass(*responder, initiator->seal(buffer, 1)); },
            [=, this] { pass(*initiator, responder->seal(buffer, kMaxPlaintextSize)); },
            [this] { responder->seal(buffer, kMaxPlaintextSize); },
        };
    }

    Versions versions;
    TempFolder folder;
    std::string text = encode_key(KeyPair::generate().private_key);
    std::string path = folder.write("key", text);
    KeyPair key;
    std::optional<RecordCipher> initiator;
    std::optional<RecordCipher> responder;
    std::vector<uint8_t> buffer = std::vector<uint8_t>(kMaxRecordSize);
};

TEST(Secret, IsLockedAndLeftOutOfCoreDumps) {
    const KeyPair pair = KeyPair::generate();
    expect_locked(pair.private_key.data());
    const PrivateKeyText text(pair.private_key);
    expect_locked(text.line().data());
    EXPECT_EQ(text.line(), encode_key(pair.private_key) + '\n');
}

TEST(Secret, IsWipedWithItsLastCopy) {
    std::optional<Secret> first(std::in_place);
    first->edit().fill(7);
    const KeyBytes& slot = first->bytes();
    std::optional<Secret> second = first;
    Secret edited = *first;
    edited.edit().fill(8);
    first.reset();
    EXPECT_THAT(slot, testing::Each(7));
    second.reset();
    EXPECT_THAT(slot, testing::Each(0));
}

TEST(Secret, ALinkHoldsTwoKeysAndLeavesNone) {
    const auto before = pooled_keys();
    const size_t slots = secrets_in_use();
    {
        Story story;
        for (const auto& step : story.steps()) {
            step();
        }
        // Each end has its private key and one for each direction: no ephemeral or chaining key.
        EXPECT_EQ(secrets_in_use(), slots + 2 * 3);
        EXPECT_EQ(pooled_keys().size(), before.size() + 4);
    }
    EXPECT_TRUE(pooled_keys() == before);
}

TEST(Secret, StrangersHoldNoSlot) {
    const KeyPair key = KeyPair::generate();
    const size_t slots = secrets_in_use();
    std::vector<RecordCipher> responders;
    std::vector<uint8_t> buffer(kMaxRecordSize);
    for (const PublicKey& dialled : {key.public_key, KeyPair::generate().public_key}) {
        responders.push_back(RecordCipher::responder(key, [](auto&) { return std::nullopt; }));
        EXPECT_EQ(secrets_in_use(), slots);
        RecordCipher::initiator(KeyPair::generate(), dialled, {})->write_handshake(buffer);
        EXPECT_FALSE(responders.back().read(buffer));
        EXPECT_EQ(secrets_in_use(), slots);
    }
}

void expect_no_copy_on_the_stack(uint8_t ciphers) {
    // The dynamic linker saves the vector registers on the stack when it first binds a function.
    Story rehearsal;
    rehearsal.versions.ciphers = ciphers;
    for (const auto& step : rehearsal.steps()) {
        stack_after(step);
    }

    Story story;
    story.versions.ciphers = ciphers;
    std::set<std::string> secrets = {story.text};
    std::vector<std::string> stacks;
    for (const auto& step : story.steps()) {
        stacks.push_back(stack_after(step));
        secrets.merge(pooled_keys());
    }
    for (size_t step = 0; step < stacks.size(); ++step) {
        for (const std::string& secret : secrets) {
            for (size_t at = 0; at < kKeySize; at += 8) {
                EXPECT_EQ(stacks[step].find(secret.substr(at, 8)), secret.npos) << "step " << step;
            }
        }
    }
}

TEST(Secret, LeavesNoCopyOnTheStack) {
    for (const Cipher cipher : {Cipher::kChaChaPoly, Cipher::kAesGcm, Cipher::kAegis}) {
        SCOPED_TRACE(name_of(cipher));
        expect_no_copy_on_the_stack(hardware_ciphers() & static_cast<uint8_t>(cipher));
    }
}

TEST(SecretDeathTest, WorksWithOneWarningIfNothingCanBeLocked) {
    const auto run = [] {
        const rlimit none{};
        if (setrlimit(RLIMIT_MEMLOCK, &none) != 0) {
            _exit(2);
        }
        // Root may lock what it likes.
        cap_t nothing = cap_init();
        if (cap_set_proc(nothing) != 0) {
            _exit(3);
        }
        // More than the pool holds, so that it grows.
        std::vector<Secret> secrets(3 * kSecretPoolSize / kKeySize);
        for (Secret& secret : secrets) {
            secret.edit().fill(1);
        }
        _exit(flags_of(secrets.back().data()).find(" dd ") == std::string::npos);
    };
    EXPECT_EXIT(run(), testing::ExitedWithCode(0),
                "^warning: cannot lock keys in memory[^\n]*ulimit -l[^\n]*\n$");
}

TEST(Secret, NoErrorQuotesAKeyFile) {
    const std::string key = encode_key(KeyPair::generate().private_key);
    const TempFolder folder;
    const auto expect_silence = [&](const std::string& path) {
        const auto pair = read_key_file(path);
        ASSERT_FALSE(pair);
        for (size_t at = 0; at + 8 <= key.size(); ++at) {
            EXPECT_THAT(pair.error().message, Not(HasSubstr(key.substr(at, 8))));
        }
    };
    for (const std::string& text :
         {key.substr(1), key + "x", "PrivateKey = " + key, key + '\n' + key, key + '\0', '"' + key,
          key + std::string(4000, '\xff'), key + std::string(5000, '\n')}) {
        expect_silence(folder.write("key", text));
    }
    expect_silence(folder.path(key));  // key-file = the key itself
}

}  // namespace
}  // namespace netbinder
