// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

// The generations of android.os.IServiceManager, and how each numbers its methods.
namespace netbinder {

enum class Generation {
    kAndroid8,
    kAndroid9,      // dump priorities, which Android 8 ignores
    kAndroid10,     // a work source in the header
    kAndroid11,     // AIDL, a marker in the header, stability; also 13 to 15 r5
    kAndroid12,     // a version beside the stability
    kAndroid15r6,   // other codes, and a look-up gives a union
    kAndroid15r20,  // the union holds a ServiceWithMetadata
    kAndroid16,     // other codes again
};

struct NamedGeneration {
    std::string_view name;  // in the configuration
    Generation generation;
};

inline constexpr NamedGeneration kGenerations[] = {
    {"android-8", Generation::kAndroid8},        {"android-9", Generation::kAndroid9},
    {"android-10", Generation::kAndroid10},      {"android-11", Generation::kAndroid11},
    {"android-12", Generation::kAndroid12},      {"android-13", Generation::kAndroid11},
    {"android-14", Generation::kAndroid11},      {"android-15", Generation::kAndroid11},
    {"android-15-r6", Generation::kAndroid15r6}, {"android-15-r20", Generation::kAndroid15r20},
    {"android-16", Generation::kAndroid16},
};

constexpr std::optional<Generation> generation_named(std::string_view name) {
    for (const NamedGeneration& each : kGenerations) {
        if (each.name == name) {
            return each.generation;
        }
    }
    return std::nullopt;
}

// 0 for one that the generation lacks. Those that end in 2 give the union.
struct ServicemanagerCodes {
    uint32_t get, get2, check, check2, add, list, watch, unwatch, is_declared;
};

constexpr ServicemanagerCodes codes_of(Generation generation) {
    switch (generation) {
    case Generation::kAndroid16:
        return {1, 2, 3, 4, 5, 6, 7, 8, 9};
    case Generation::kAndroid15r6:
    case Generation::kAndroid15r20:
        return {1, 2, 0, 3, 4, 5, 6, 7, 8};
    default:
        return {1, 0, 2, 0, 3, 4, 5, 6, 7};
    }
}

// The union Service begins with these two words.
constexpr uint32_t kParcelablePresent = 1;
constexpr uint32_t kServiceTag = 0;

}  // namespace netbinder
