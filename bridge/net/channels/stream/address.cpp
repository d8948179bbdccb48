// SPDX-License-Identifier: Apache-2.0
#include "net/channels/stream/address.h"

#include <arpa/inet.h>
#include <fmt/core.h>
#include <sys/un.h>

#include <algorithm>

#include "base/text.h"

namespace netbinder {
namespace {

constexpr std::string_view kUsualResource = "netbinder";
constexpr size_t kMaxJidPart = 1023;
constexpr std::pair<std::string_view, uint32_t> kNamedCids[] = {
    {"any", VsockAddress::kAny}, {"local", 1}, {"host", 2}};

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

bool is_plain_ascii(std::string_view text) {
    return std::ranges::all_of(text, [](uint8_t c) { return c > ' ' && c < 0x7f; });
}

Result<Address> parse_tcp(std::string_view rest) {
    auto address = TcpAddress::parse(rest);
    return address ? Result<Address>(*address) : address.error();
}

Result<Address> parse_unix(std::string_view path) {
    if (path.starts_with("///")) {
        path.remove_prefix(2);
    }
    if (path.size() < 2 || (path[0] != '/' && path[0] != '@') || path.starts_with("//")) {
        return Error{"is not of the form unix:/PATH or unix:@NAME"};
    }
    if (path.size() >= sizeof(sockaddr_un::sun_path)) {
        return Error{"has a path of more than 107 bytes"};
    }
    return UnixAddress{std::string(path)};
}

Result<Address> parse_vsock(std::string_view rest) {
    const size_t colon = rest.find(':');
    auto cid = parse_number<uint32_t>(rest.substr(0, colon));
    for (const auto& [name, number] : kNamedCids) {
        if (to_lower(rest.substr(0, colon)) == name) {
            cid = number;
        }
    }
    const auto port = parse_number<uint32_t>(rest.substr(colon + 1));
    if (colon == rest.npos || !cid || !port || *port == VsockAddress::kAny) {
        return Error{"is not of the form vsock://CID:PORT; CID is a number, host, local or any"};
    }
    return VsockAddress{*cid, *port};
}

// Blanks part the words, and either kind of quotes keeps them. Nothing else is special.
Result<Address> parse_exec(std::string_view line) {
    ExecAddress command;
    bool in_word = false;
    char quote = 0;
    for (const char c : line) {
        if (!quote && (c == ' ' || c == '\t')) {
            in_word = false;
            continue;
        }
        if (!std::exchange(in_word, true)) {
            command.words.emplace_back();
        }
        if (quote ? c == quote : c == '\'' || c == '"') {
            quote = quote ? '\0' : c;
        } else {
            command.words.back() += c;
        }
    }
    if (quote) {
        return Error{"has a quote that is not closed"};
    }
    if (command.words.empty() || command.words[0].empty()) {
        return Error{"has no command; write exec:PROGRAM ARGUMENT..."};
    }
    if (const size_t slash = command.words[0].find('/'); slash != 0 && slash != line.npos) {
        return Error{"needs a program on PATH, or one with an absolute path"};
    }
    return command;
}

template <bool kSecure>
Result<Address> parse_http(std::string_view rest) {
    const size_t slash = std::min(rest.find('/'), rest.size());
    const std::string_view target = rest.substr(slash);
    const auto server = TcpAddress::parse(rest.substr(0, slash), kSecure ? 443 : 80);
    if (!server) {
        return server.error();
    }
    if (!is_plain_ascii(target) || target.find('#') != target.npos) {
        return Error{"has a path that needs percent-encoding"};
    }
    return HttpAddress{*server, target.empty() ? "/" : std::string(target), kSecure};
}

// Servers normalise other letters, by rules that would then have to be known here.
Result<Address> parse_xmpp(std::string_view jid) {
    const size_t slash = jid.find('/');
    const std::string account = to_lower(jid.substr(0, slash));
    const std::string_view resource = slash == jid.npos ? kUsualResource : jid.substr(slash + 1);
    const size_t at = account.find('@');
    if (at == 0 || at == account.npos || account.find_first_of("\"&':<>") != account.npos ||
        !is_ipv4_or_name(account.substr(at + 1)) || resource.empty() || !is_plain_ascii(jid) ||
        std::max(account.size(), resource.size()) > kMaxJidPart) {
        return Error{"is not of the form xmpp:USER@DOMAIN or xmpp:USER@DOMAIN/RESOURCE, in ASCII"};
    }
    return XmppAddress{account, std::string(resource)};
}

constexpr std::pair<std::string_view, Result<Address> (*)(std::string_view)> kSchemes[] = {
    {"tcp://", parse_tcp}, {"unix:", parse_unix},          {"vsock://", parse_vsock},
    {"exec:", parse_exec}, {"http://", parse_http<false>}, {"https://", parse_http<true>},
    {"xmpp:", parse_xmpp},
};

std::string quoted(const std::string& word) {
    if (!word.empty() && word.find_first_of(" \t'\"") == word.npos) {
        return word;
    }
    std::string text = "'";
    for (const char c : word) {
        text += c == '\'' ? R"('"'"')" : std::string(1, c);
    }
    return text + '\'';
}

struct Writer {
    std::string operator()(const TcpAddress& tcp) const { return "tcp://" + tcp.authority(); }
    std::string operator()(const UnixAddress& local) const { return "unix:" + local.path; }
    std::string operator()(const XmppAddress& xmpp) const { return "xmpp:" + xmpp.jid(); }
    std::string operator()(const HttpAddress& http) const {
        return (http.secure ? "https://" : "http://") + http.authority() + http.target;
    }
    std::string operator()(const VsockAddress& vsock) const {
        for (const auto& [name, number] : kNamedCids) {
            if (number == vsock.cid) {
                return fmt::format("vsock://{}:{}", name, vsock.port);
            }
        }
        return fmt::format("vsock://{}:{}", vsock.cid, vsock.port);
    }
    std::string operator()(const ExecAddress& command) const {
        std::string text;
        for (const std::string& word : command.words) {
            text += (text.empty() ? "exec:" : " ") + quoted(word);
        }
        return text;
    }
};

std::string network_of(const std::string& host) {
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

}  // namespace

Result<TcpAddress> TcpAddress::parse(std::string_view text, std::optional<uint16_t> usual_port) {
    if (text.find('@') != text.npos) {
        return Error{"cannot have a user name"};
    }
    const size_t colon = text.ends_with(']') ? text.npos : text.rfind(':');
    if (colon == text.npos && !usual_port) {
        return Error{"has no port; write tcp://HOST:PORT"};
    }

    std::string host(text.substr(0, colon));
    if (host.starts_with('[') && host.ends_with(']')) {
        host = host.substr(1, host.size() - 2);
        if (!is_ipv6(host) || !is_plain_ascii(host) || host.find('/') != host.npos) {
            return Error{"has a bad IPv6 address"};
        }
    } else if (host.find(':') != host.npos) {
        return Error{"needs brackets round an IPv6 address, as in [2001:db8::1]:7466"};
    } else if (!is_ipv4_or_name(host)) {
        return Error{"has a bad host name or IPv4 address"};
    }

    const auto port =
        colon == text.npos ? usual_port : parse_number<uint16_t>(text.substr(colon + 1));
    if (!port || *port == 0) {
        return Error{"needs a port from 1 to 65535"};
    }
    return TcpAddress{std::move(host), *port};
}

std::string TcpAddress::authority(std::optional<uint16_t> usual_port) const {
    const std::string name = host.find(':') == host.npos ? host : '[' + host + ']';
    return port == usual_port ? name : fmt::format("{}:{}", name, port);
}

Result<Address> Address::parse(std::string_view text) {
    const auto refuse = [text](std::string_view cause) {
        return Error{fmt::format("'{}' {}", text, cause)};
    };
    if (std::ranges::any_of(text, [](uint8_t c) { return c < ' ' && c != '\t'; })) {
        return refuse("has a control character");
    }
    for (const auto& [scheme, parse_rest] : kSchemes) {
        if (to_lower(text).starts_with(scheme)) {
            auto address = parse_rest(text.substr(scheme.size()));
            return address ? address : refuse(address.error().message);
        }
    }
    return refuse(
        "is not of the form tcp://HOST:PORT, nor does it begin with unix:, vsock://, exec:, "
        "http://, https:// or xmpp:");
}

std::string Address::origin() const {
    if (const auto* tcp = as<TcpAddress>()) {
        return network_of(tcp->host);
    }
    if (const auto* http = as<HttpAddress>()) {
        return network_of(http->server.host);
    }
    if (const auto* vsock = as<VsockAddress>()) {
        return fmt::format("vsock://{}", vsock->cid);
    }
    const auto* xmpp = as<XmppAddress>();
    return xmpp ? xmpp->account : to_string();
}

std::string Address::to_string() const {
    return std::visit(Writer{}, static_cast<const variant&>(*this));
}

}  // namespace netbinder
