// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <cstdint>
#include <string>

#include "base/result.h"

namespace netbinder {

// Where a bridge listens or dials: tcp://HOST:PORT.
struct Address {
    static Result<Address> parse(std::string_view text);
    std::string to_string() const;

    // What one sender can be taken to hold: an IPv4 address, or the /64 around an IPv6 one.
    // Good for comparing only.
    std::string origin() const;
    bool operator==(const Address&) const = default;

    std::string host;  // a name, or an IPv4 or IPv6 address with no brackets
    uint16_t port = 0;
};

}  // namespace netbinder
