// SPDX-License-Identifier: Apache-2.0
#include "config/values.h"

#include <fmt/core.h>
#include <grp.h>

#include <algorithm>
#include <utility>

#include "base/platform.h"
#include "base/text.h"
#include "config/ini.h"
#include "libbinder/generation.h"

namespace netbinder {
namespace {

Result<std::string> read_generation_or(std::vector<std::string_view> known, std::string_view value,
                                       std::string_view what) {
    for (const NamedGeneration& each : kGenerations) {
        known.push_back(each.name);
    }
    std::string word = to_lower(value);
    if (std::find(known.begin(), known.end(), word) == known.end()) {
        return Error{fmt::format("'{}' is no {}; did you mean '{}'?", value, what,
                                 ini::nearest(word, known))};
    }
    return word;
}

}  // namespace

Result<bool> read_driver(const std::string& value) {
    const std::string word = to_lower(value);
    if (word != "auto" && word != "ring") {
        return Error{"expected 'auto' or 'ring'"};
    }
    return word == "ring";
}

Result<bool> read_switch(const std::string& value) {
    const std::string word = to_lower(value);
    if (word == "on" || word == "yes" || word == "true") {
        return true;
    }
    if (word == "off" || word == "no" || word == "false") {
        return false;
    }
    return Error{"expected 'on' or 'off'"};
}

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
    return read_generation_or({"auto", "standalone", "builtin"}, value, "servicemanager");
}

Result<std::string> read_libbinder(std::string_view value) {
    return read_generation_or({"auto"}, value, "generation of libbinder");
}

Result<MemoryKind> read_memory_kind(const std::string& value) {
    for (const MemoryKind kind : {MemoryKind::kAsSent, MemoryKind::kAshmem, MemoryKind::kMemfd}) {
        if (to_lower(value) == to_string(kind)) {
            return kind;
        }
    }
    return Error{"expected 'as-sent', 'ashmem' or 'memfd'"};
}

std::string_view to_string(MemoryKind kind) {
    return kind == MemoryKind::kAsSent   ? "as-sent"
           : kind == MemoryKind::kAshmem ? "ashmem"
                                         : "memfd";
}

// A bare number would be a nice value to some, and to others one of the opposite sense.
Result<PriorityCeiling> read_priority(const std::string& value) {
    const auto words = ini::split_list(to_lower(value));
    const auto number = words.size() == 2 ? parse_number<int32_t>(words[1]) : std::nullopt;
    if (number && words[0] == "nice" && *number >= PriorityCeiling::kLowestNice &&
        *number <= PriorityCeiling::kHighestNice) {
        return PriorityCeiling{*number, 0};
    }
    if (number && words[0] == "realtime" && *number > 0 &&
        std::cmp_less_equal(*number, PriorityCeiling::kHighestRealtime)) {
        return PriorityCeiling{PriorityCeiling::kLowestNice, static_cast<uint32_t>(*number)};
    }
    return Error{"expected 'nice N' with N from -20 to 19, or 'realtime N' with N from 1 to 99"};
}

std::string to_string(const PriorityCeiling& ceiling) {
    return ceiling.realtime != 0 ? fmt::format("realtime {}", ceiling.realtime)
                                 : fmt::format("nice {}", ceiling.nice);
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
