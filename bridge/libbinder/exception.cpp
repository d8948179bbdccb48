// SPDX-License-Identifier: Apache-2.0
#include "libbinder/exception.h"

#include <algorithm>
#include <optional>

#include "base/buffer.h"

namespace netbinder {
namespace {

constexpr size_t kWordSize = sizeof(int32_t);

// From -1 down.
constexpr std::string_view kNames[] = {
    "SecurityException",
    "BadParcelableException",
    "IllegalArgumentException",
    "NullPointerException",
    "IllegalStateException",
    "NetworkOnMainThreadException",
    "UnsupportedOperationException",
    "ServiceSpecificException",
    "ParcelableException",
};
constexpr int32_t kServiceSpecific = -8;
constexpr int32_t kParcelable = -9;

constexpr size_t padded(size_t size) {
    return (size + kWordSize - 1) / kWordSize * kWordSize;
}

}  // namespace

// The code is followed by a message, by the size of a stack trace from Android 8.1 on, and by what
// the last two kinds add.
std::string_view read_exception(Bytes reply) {
    size_t at = 0;
    const auto next = [&]() -> std::optional<int32_t> {
        return fits(at, kWordSize, reply.size())
                   ? std::optional(load<int32_t>(reply, (at += kWordSize) - kWordSize))
                   : std::nullopt;
    };
    const auto skip_string = [&] {
        const auto length = next();
        if (!length || *length < 0) {
            return length == -1;
        }
        const size_t size = size_t{static_cast<uint32_t>(*length)} * sizeof(char16_t);
        const bool ends = fits(at + size, sizeof(char16_t), reply.size()) &&
                          load<char16_t>(reply, at + size) == 0;
        at += padded(size + sizeof(char16_t));
        return ends;
    };

    const int32_t code = next().value_or(0);
    if (code >= 0 || code < -static_cast<int32_t>(std::size(kNames)) || !skip_string()) {
        return {};
    }
    if (code != kParcelable) {
        const size_t last = code == kServiceSpecific ? kWordSize : 0;
        if (at + last < reply.size()) {
            // The size counts its own word, unless it is 0.
            const int32_t trace = next().value_or(-1);
            at += trace < 0 ? reply.size() : std::max<size_t>(trace, kWordSize) - kWordSize;
        }
        if (at + last != reply.size()) {
            return {};
        }
    }
    return kNames[-code - 1];
}

}  // namespace netbinder
