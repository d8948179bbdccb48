// SPDX-License-Identifier: Apache-2.0
#include "config/values.h"

#include <fmt/core.h>
#include <grp.h>

#include <algorithm>

#include "base/platform.h"
#include "base/text.h"
#include "config/ini.h"
#include "wire/limits.h"

namespace netbinder {

Result<uint32_t> read_count(const std::string& value) {
    if (const auto count = parse_number<uint32_t>(value)) {
        return *count;
    }
    return Error{"expected a whole number, such as 2048"};
}

Result<uint64_t> read_size(const std::string& value) {
    const std::string text = to_lower(value);
    const size_t unit = text.empty() ? text.npos : std::string_view("kmg").find(text.back());
    const bool has_unit = unit != text.npos;
    if (const auto count = parse_number<uint32_t>(text.substr(0, text.size() - has_unit))) {
        return uint64_t{*count} << (has_unit ? 10 * (unit + 1) : 0);
    }
    return Error{"expected a size, such as 65536, 512K, 64M or 1G"};
}

Result<uint32_t> read_limit(const std::string& value) {
    auto count = read_count(value);
    if (count && *count == 0) {
        return Error{"it must be at least 1"};
    }
    return count;
}

Result<uint32_t> read_frame_size(const std::string& value) {
    const auto size = read_size(value);
    if (!size || *size < Limits::kLeastFrameSize || *size > NETBINDER_MAX_PARCEL) {
        return Error{"expected a size from 256K to 4M"};
    }
    return static_cast<uint32_t>(*size);
}

Result<uint64_t> read_queue_size(const std::string& value) {
    auto size = read_size(value);
    if (size && *size < 64 << 10) {
        return Error{"it must be at least 64K"};
    }
    return size;
}

Result<void> read_writable_memfd(const std::string& value, DescriptorPolicy& policy) {
    const std::string word = to_lower(value);
    if (word != "share" && word != "snapshot" && word != "refuse") {
        return Error{"expected 'share', 'snapshot' or 'refuse'"};
    }
    policy.shares_regions = word == "share";
    policy.refuse_writable_regions = word == "refuse";
    return {};
}

Result<std::chrono::seconds> read_timeout(const std::string& value) {
    const std::string text = to_lower(value);
    const auto count =
        parse_number<uint16_t>(trim(text.substr(0, text.size() - text.ends_with('s'))));
    if (!count || *count == 0) {
        return Error{"expected a number of seconds from 1 to 65535"};
    }
    return std::chrono::seconds(*count);
}

Result<std::chrono::seconds> read_link_timeout(const std::string& value) {
    using namespace std::chrono_literals;
    constexpr std::pair<char, std::chrono::seconds> kUnits[] = {
        {'s', 1s}, {'m', 1min}, {'h', 1h}, {'d', 24h}};
    std::string text = to_lower(value);
    std::chrono::seconds unit = 1s;
    for (const auto& [letter, length] : kUnits) {
        if (text.ends_with(letter)) {
            unit = length;
            text.pop_back();
            break;
        }
    }
    const auto count = parse_number<uint32_t>(trim(text));
    if (!count || *count == 0 || *count * unit > 365 * 24h) {
        return Error{
            "expected a number of seconds from 1 on, or a time such as 5m, 12h or 3d, up to 365d"};
    }
    return *count * unit;
}

Result<gid_t> read_group(const std::string& value) {
    if (const auto number = parse_number<gid_t>(value)) {
        return *number;
    }
    if (const group* entry = getgrnam(value.c_str())) {
        return entry->gr_gid;
    }
    return Error{fmt::format("there is no group '{}'{}", value,
                             platform().is_android ? "; on Android, give its number" : "")};
}

Result<std::string> read_servicemanager(std::string_view value) {
    const std::vector<std::string_view> known = {
        "auto",       "standalone",    "builtin",    "android-8",  "android-9",
        "android-10", "android-11",    "android-12", "android-13", "android-14",
        "android-15", "android-15-r6", "android-16"};
    const std::string word = to_lower(value);
    if (std::find(known.begin(), known.end(), word) == known.end()) {
        return Error{fmt::format("'{}' is no servicemanager; did you mean '{}'?", value,
                                 ini::nearest(word, known))};
    }
    return word;
}

Result<Address> read_listen_address(const std::string& value) {
    auto address = Address::parse(value);
    const auto* http = address ? address->as<HttpAddress>() : nullptr;
    if (http && http->secure) {
        return Error{"listen on http://, and let a reverse proxy serve https://"};
    }
    if (address && address->as<ExecAddress>()) {
        return Error{
            "exec: only dials; listen on unix:, and let the command run 'netbinder stdio'"};
    }
    return address;
}

Result<Address> read_peer_address(const std::string& value) {
    auto address = Address::parse(value);
    const auto* vsock = address ? address->as<VsockAddress>() : nullptr;
    if (vsock && vsock->cid == VsockAddress::kAny) {
        return Error{"'any' is for listening; give the peer's CID, or 'host'"};
    }
    return address;
}

Result<TcpAddress> read_xmpp_server(const std::string& value) {
    constexpr uint16_t kClientPort = 5222;
    auto server = TcpAddress::parse(value, kClientPort);
    return server ? server : Error{"'" + value + "' " + server.error().message};
}

}  // namespace netbinder
