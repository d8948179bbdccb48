// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <cstdint>
#include <span>
#include <string_view>

namespace netbinder {

// Something that the other side, a peer or the kernel, may be too old for.
struct Feature {
    uint64_t bit;
    std::string_view name;
    std::string_view effect;  // of its absence, for the operator
};

class Features {
public:
    constexpr Features() = default;
    constexpr explicit Features(uint64_t bits) : bits_(bits) {}
    constexpr explicit Features(std::span<const Feature> all) {
        for (const Feature& feature : all) {
            bits_ |= feature.bit;
        }
    }

    constexpr bool has(const Feature& feature) const { return bits_ & feature.bit; }
    constexpr uint64_t bits() const { return bits_; }

private:
    uint64_t bits_ = 0;
};

}  // namespace netbinder
