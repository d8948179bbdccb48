// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "base/result.h"

namespace netbinder {

struct TcpAddress {
    // Takes HOST:PORT, or HOST alone if there is a `usual_port`. An error is the end of a sentence.
    static Result<TcpAddress> parse(std::string_view text, std::optional<uint16_t> usual_port = {});
    std::string authority(std::optional<uint16_t> usual_port = {}) const;
    bool operator==(const TcpAddress&) const = default;

    std::string host;  // a name, or an IPv4 or IPv6 address with no brackets
    uint16_t port = 0;
};

struct UnixAddress {
    bool is_abstract() const { return path.starts_with('@'); }
    bool operator==(const UnixAddress&) const = default;

    std::string path;
};

struct VsockAddress {
    static constexpr uint32_t kAny = UINT32_MAX;
    bool operator==(const VsockAddress&) const = default;

    uint32_t cid = kAny;
    uint32_t port = 0;
};

struct ExecAddress {
    bool operator==(const ExecAddress&) const = default;

    std::vector<std::string> words;  // never empty
};

struct HttpAddress {
    std::string authority() const { return server.authority(secure ? 443 : 80); }
    bool operator==(const HttpAddress&) const = default;

    TcpAddress server;
    std::string target = "/";
    bool secure = false;
};

struct XmppAddress {
    std::string jid() const { return account + '/' + resource; }
    bool operator==(const XmppAddress&) const = default;

    std::string account;  // USER@DOMAIN, in lower case
    std::string resource;
};

// Where a bridge listens or dials. Documentation/reference/channels.md has the forms.
struct Address
    : std::variant<TcpAddress, UnixAddress, VsockAddress, ExecAddress, HttpAddress, XmppAddress> {
    using variant::variant;

    static Result<Address> parse(std::string_view text);
    std::string to_string() const;

    // What one sender can be taken to hold: an IPv4 address, the /64 around an IPv6 one, a virtual
    // machine or an account. Good for comparing only.
    std::string origin() const;

    // Null if it is of another kind.
    template <typename Kind>
    const Kind* as() const {
        return std::get_if<Kind>(this);
    }
};

}  // namespace netbinder
