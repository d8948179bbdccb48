// SPDX-License-Identifier: Apache-2.0
#include "base/sodium_setup.h"

#include <sodium.h>

#include <cstdlib>
#include <cstring>

#include "base/log.h"

#ifdef __x86_64__
#include <cpuid.h>

namespace {

// QEMU's emulator takes several times longer for the vector code than for the portable code.
bool vectors_are_emulated() {
    constexpr unsigned kHypervisorLeaf = 0x40000000;
    unsigned highest_leaf = 0;
    unsigned name[3] = {};
    __cpuid(kHypervisorLeaf, highest_leaf, name[0], name[1], name[2]);
    return std::memcmp(name, "TCGTCGTCGTCG", sizeof(name)) == 0;
}

}  // namespace

// libsodium lets a program replace these. They choose among its implementations of each algorithm.
int sodium_runtime_has_sse2() {
    return !vectors_are_emulated();
}

int sodium_runtime_has_ssse3() {
    return __builtin_cpu_supports("ssse3") && !vectors_are_emulated();
}

int sodium_runtime_has_avx2() {
    return __builtin_cpu_supports("avx2") && !vectors_are_emulated();
}
#endif

namespace netbinder {

void init_sodium() {
    static const int result = sodium_init();
    if (result < 0) {
        log::error("libsodium failed to start");
        std::abort();
    }
}

}  // namespace netbinder
