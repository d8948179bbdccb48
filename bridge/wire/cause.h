// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "wire/frames.h"

namespace netbinder::wire {

// The cause that a peer has given, fit to end a message, or `none` if it says nothing.
inline std::string_view cause_or(const ProtobufCBinaryData& given, std::string_view none) {
    const std::string_view cause = text(given).substr(0, kMaxCauseSize);
    const size_t last = cause.find_last_not_of(": ");
    return last == std::string_view::npos ? none : cause.substr(0, last + 1);
}

}  // namespace netbinder::wire
