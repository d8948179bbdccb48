// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "libbinder/constants.h"

namespace netbinder {

// The word that follows each object in a parcel, from Android 11 on.
struct Stability {
    static constexpr uint32_t kVendor = 3;
    static constexpr uint32_t kSystem = 12;
    static constexpr uint32_t kVintf = 63;

    uint32_t level = 0;
    // Android 12 has a version in the low byte, and the level in the high one.
    bool versioned = false;

    // The level that a build of libbinder gives to its own objects.
    static constexpr uint32_t own_level(uint32_t marker) {
        return marker == kVendorMarker ? kVendor : kSystem;
    }
    static constexpr bool is_known(uint32_t level) {
        return level == kVendor || level == kSystem || level == kVintf;
    }

    static constexpr Stability from_word(uint32_t word) {
        const bool versioned = (word & 0xff) == kVersion;
        return {versioned ? word >> kLevelShift : word, versioned};
    }
    constexpr uint32_t word() const { return versioned ? level << kLevelShift | kVersion : level; }

private:
    static constexpr uint32_t kVersion = 1;
    static constexpr int kLevelShift = 24;
};

}  // namespace netbinder
