// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <array>
#include <memory>

#include "base/bytes.h"

// Where key material lives.
namespace netbinder {

constexpr size_t kKeySize = 32;

using KeyBytes = std::array<uint8_t, kKeySize>;

// Zeroed pages that stay out of swap and core dumps, and are wiped when they go. If they cannot be
// locked they work all the same, and the log says so once.
class LockedMemory {
public:
    explicit LockedMemory(size_t size);
    LockedMemory(const LockedMemory&) = delete;
    LockedMemory& operator=(const LockedMemory&) = delete;
    ~LockedMemory();

    MutableBytes bytes() const { return bytes_; }
    std::span<char> text() const { return {reinterpret_cast<char*>(bytes_.data()), bytes_.size()}; }

private:
    MutableBytes bytes_;
};

// A key in the process's locked pool. Copies share one slot, which is wiped when the last goes.
// A secret that was never edited reads as zeroes and takes no slot.
class Secret {
public:
    // Gives this secret a slot of its own, to write to.
    KeyBytes& edit();

    const KeyBytes& bytes() const { return slot_ ? *slot_ : kZeroes; }
    const uint8_t* data() const { return bytes().data(); }
    operator const KeyBytes&() const { return bytes(); }

    // In constant time.
    bool operator==(const KeyBytes& other) const;

private:
    static constexpr KeyBytes kZeroes{};

    std::shared_ptr<KeyBytes> slot_;
};

// The pool grows by this much, which only a machine with very many peers needs it to.
constexpr size_t kSecretPoolSize = 16 * 1024;

// The pool's first block, so that it can be searched for keys that should have gone.
Bytes secret_pool();

// At the end of its scope, wipes what called functions have left on the stack. libsodium clears
// its named temporaries, but not the registers that it spills.
class StackWiper {
public:
    StackWiper() = default;
    StackWiper(const StackWiper&) = delete;
    StackWiper& operator=(const StackWiper&) = delete;
    ~StackWiper();
};

}  // namespace netbinder
