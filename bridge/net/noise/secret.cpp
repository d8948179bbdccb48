// SPDX-License-Identifier: Apache-2.0
#include "net/noise/secret.h"

#include <sodium.h>
#include <sys/mman.h>

#include <atomic>
#include <cstring>
#include <list>
#include <mutex>
#include <vector>

#include "base/log.h"

namespace netbinder {
namespace {

// More than X25519, the deepest user, needs.
constexpr size_t kStackDepth = 4096;

class Pool {
public:
    // Never destroyed, so that it outlives every secret.
    static Pool& get() {
        static Pool* const pool = new Pool;
        return *pool;
    }

    KeyBytes* take() {
        const std::lock_guard lock(mutex_);
        if (free_.empty()) {
            grow();
        }
        KeyBytes* const slot = free_.back();
        free_.pop_back();
        return slot;
    }

    void give_back(KeyBytes* slot) {
        sodium_memzero(slot->data(), slot->size());
        const std::lock_guard lock(mutex_);
        free_.push_back(slot);
    }

    Bytes first_block() {
        const std::lock_guard lock(mutex_);
        return blocks_.front().bytes();
    }

private:
    Pool() { grow(); }

    void grow() {
        const MutableBytes block = blocks_.emplace_back(kSecretPoolSize).bytes();
        for (size_t at = 0; at < block.size(); at += kKeySize) {
            free_.push_back(new (&block[at]) KeyBytes{});
        }
    }

    std::mutex mutex_;
    std::list<LockedMemory> blocks_;
    std::vector<KeyBytes*> free_;
};

}  // namespace

LockedMemory::LockedMemory(size_t size) {
    void* const pages =
        mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED) {
        log::error("cannot map memory for keys: {}", std::strerror(errno));
        std::abort();
    }
    bytes_ = {static_cast<uint8_t*>(pages), size};

    static std::atomic_flag warned_of_dumps;
    if (madvise(pages, size, MADV_DONTDUMP) != 0 && !warned_of_dumps.test_and_set()) {
        log::warn("cannot keep keys out of core dumps: {}", std::strerror(errno));
    }
    // Not mlock(), which the sanitizers turn into nothing.
    static std::atomic_flag warned_of_swap;
    if (mlock2(pages, size, 0) != 0 && !warned_of_swap.test_and_set()) {
        log::warn(
            "cannot lock keys in memory, so they may be written to swap: {}; raise the "
            "locked-memory limit (ulimit -l)",
            std::strerror(errno));
    }
}

LockedMemory::~LockedMemory() {
    sodium_memzero(bytes_.data(), bytes_.size());
    munmap(bytes_.data(), bytes_.size());
}

KeyBytes& Secret::edit() {
    if (slot_.use_count() != 1) {
        std::shared_ptr<KeyBytes> own(Pool::get().take(),
                                      [](KeyBytes* slot) { Pool::get().give_back(slot); });
        *own = bytes();
        slot_ = std::move(own);
    }
    return *slot_;
}

bool Secret::operator==(const KeyBytes& other) const {
    return sodium_memcmp(data(), other.data(), kKeySize) == 0;
}

Bytes secret_pool() {
    return Pool::get().first_block();
}

// The array must lie on the real stack, just below the caller's frame.
[[gnu::noinline, gnu::no_sanitize_address]] StackWiper::~StackWiper() {
    // It runs for every record. Nothing is called, since that would use the stack further down.
    using Word [[gnu::vector_size(16)]] = uint64_t;
    volatile Word below[kStackDepth / sizeof(Word)];
#pragma GCC unroll 32
    for (volatile Word& word : below) {
        word = Word{};
    }
}

}  // namespace netbinder
