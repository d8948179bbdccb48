// SPDX-License-Identifier: Apache-2.0
#include "net/address.h"

#include <arpa/inet.h>
#include <fmt/core.h>

#include "base/text.h"

namespace netbinder {
namespace {

bool is_ipv6(const std::string& host) {
    in6_addr address;
    return inet_pton(AF_INET6, host.substr(0, host.find('%')).c_str(), &address) == 1;
}

bool is_ipv4_or_name(const std::string& host) {
    in_addr address;
    if (host.find_first_not_of("0123456789.") == host.npos) {
        return inet_pton(AF_INET, host.c_str(), &address) == 1;
    }
    return to_lower(host).find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789.-_") == host.npos;
}

}  // namespace

Result<Address> Address::parse(std::string_view text) {
    const auto refuse = [text](std::string_view cause) {
        return Error{fmt::format("'{}' {}", text, cause)};
    };
    constexpr std::string_view kScheme = "tcp://";
    if (!to_lower(text).starts_with(kScheme)) {
        return refuse("is not of the form tcp://HOST:PORT");
    }
    const std::string_view rest = text.substr(kScheme.size());
    const size_t colon = rest.rfind(':');
    if (colon == rest.npos || rest.ends_with(']')) {
        return refuse("has no port; write tcp://HOST:PORT");
    }

    std::string host(rest.substr(0, colon));
    if (host.starts_with('[') && host.ends_with(']')) {
        host = host.substr(1, host.size() - 2);
        if (!is_ipv6(host)) {
            return refuse("has a bad IPv6 address");
        }
    } else if (host.find(':') != host.npos) {
        return refuse("needs brackets round an IPv6 address, as in tcp://[2001:db8::1]:7466");
    } else if (!is_ipv4_or_name(host)) {
        return refuse("has a bad host name or IPv4 address");
    }

    const auto port = parse_number<uint16_t>(rest.substr(colon + 1));
    if (!port || *port == 0) {
        return refuse("needs a port from 1 to 65535");
    }
    return Address{std::move(host), *port};
}

std::string Address::origin() const {
    in6_addr address;
    if (inet_pton(AF_INET6, host.substr(0, host.find('%')).c_str(), &address) != 1) {
        return host;
    }
    char text[INET6_ADDRSTRLEN];
    if (IN6_IS_ADDR_V4MAPPED(&address)) {
        return inet_ntop(AF_INET, &address.s6_addr[12], text, sizeof(text));
    }
    std::memset(&address.s6_addr[8], 0, 8);
    return inet_ntop(AF_INET6, &address, text, sizeof(text));
}

std::string Address::to_string() const {
    return host.find(':') == host.npos ? fmt::format("tcp://{}:{}", host, port)
                                       : fmt::format("tcp://[{}]:{}", host, port);
}

}  // namespace netbinder
