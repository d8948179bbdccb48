// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinder/machine.h"

#include <arpa/inet.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <sys/utsname.h>

#include <algorithm>
#include <filesystem>
#include <fstream>

#include "base/fd.h"
#include "base/platform.h"
#include "base/programs.h"
#include "ring/binder_device.h"
#include "ring/plain_attachment.h"

namespace netbinder::cli {
namespace {

constexpr size_t kMaxPeerName = 32;

std::string default_interface() {
    std::ifstream routes("/proc/net/route");
    std::string name;
    std::string destination;
    std::string rest;
    while (routes >> name >> destination && std::getline(routes, rest)) {
        if (destination == "00000000") {
            return name;
        }
    }
    return {};
}

// Empty if another machine cannot dial it.
std::string host_of(const ifaddrs& entry) {
    if (!entry.ifa_addr || !(entry.ifa_flags & IFF_UP) || (entry.ifa_flags & IFF_LOOPBACK)) {
        return {};
    }
    char text[INET6_ADDRSTRLEN] = "";
    if (entry.ifa_addr->sa_family == AF_INET) {
        inet_ntop(AF_INET, &reinterpret_cast<const sockaddr_in*>(entry.ifa_addr)->sin_addr, text,
                  sizeof(text));
    } else if (entry.ifa_addr->sa_family == AF_INET6) {
        const in6_addr* address = &reinterpret_cast<const sockaddr_in6*>(entry.ifa_addr)->sin6_addr;
        if (!IN6_IS_ADDR_LINKLOCAL(address)) {
            inet_ntop(AF_INET6, address, text, sizeof(text));
        }
    }
    return text;
}

// The kernel cuts a process's name short.
bool runs_standalone_servicemanager() {
    std::error_code failure;
    for (std::filesystem::directory_iterator each("/proc", failure), end; !failure && each != end;
         each.increment(failure)) {
        std::string name;
        if (std::ifstream(each->path() / "comm") >> name &&
            name == std::string_view(kServicemanagerProgram).substr(0, 15)) {
            return true;
        }
    }
    return false;
}

}  // namespace

std::string guess_name() {
    utsname system{};
    uname(&system);
    std::string name = system.nodename;
    name.resize(std::min({name.size(), name.find('.'), kMaxPeerName}));
    std::erase_if(name, [](unsigned char c) { return !std::isalnum(c) && c != '-' && c != '_'; });
    return name.empty() ? "unnamed" : name;
}

std::string guess_host() {
    const std::string preferred = default_interface();
    std::string best = guess_name();
    int best_rank = 0;
    ifaddrs* entries = nullptr;
    if (getifaddrs(&entries) != 0) {
        return best;
    }
    for (const ifaddrs* entry = entries; entry; entry = entry->ifa_next) {
        const std::string host = host_of(*entry);
        if (host.empty()) {
            continue;
        }
        const int rank = (entry->ifa_name == preferred ? 3 : 1) +
                         (entry->ifa_addr->sa_family == AF_INET ? 1 : 0);
        if (rank > best_rank) {
            best_rank = rank;
            best = host;
        }
    }
    freeifaddrs(entries);
    return best;
}

bool has_ipv6() {
    return static_cast<bool>(UniqueFd(::socket(AF_INET6, SOCK_STREAM | SOCK_CLOEXEC, 0)));
}

std::string choose_servicemanager(const std::string& device) {
    if (platform().is_android ||
        (has_context_manager(device) && !runs_standalone_servicemanager())) {
        return "auto";
    }
    return find_program(kServicemanagerProgram).empty() && !BinderDevice::why_unpatched()
               ? "builtin"
               : "standalone";
}

}  // namespace netbinder::cli
