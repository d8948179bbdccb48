// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinder/machine.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <ifaddrs.h>
#include <linux/android/binder.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/utsname.h>

#include <algorithm>
#include <fstream>

#include "base/fd.h"
#include "base/platform.h"
#include "libbinder/constants.h"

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

// A oneway call is refused or accepted at once, so a stopped servicemanager holds nothing up.
bool answers_on_handle_0(int binder) {
    struct [[gnu::packed]] {
        uint32_t command = BC_TRANSACTION;
        binder_transaction_data call{};
    } out;
    out.call.code = kPingTransaction;
    out.call.flags = TF_ONE_WAY;
    uint32_t in[32] = {};
    binder_write_read io{};
    io.write_buffer = reinterpret_cast<uintptr_t>(&out);
    io.write_size = sizeof(out);
    io.read_buffer = reinterpret_cast<uintptr_t>(in);
    io.read_size = sizeof(in);
    return ioctl(binder, BINDER_WRITE_READ, &io) == 0 && std::ranges::count(in, BR_DEAD_REPLY) == 0;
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

bool has_servicemanager(const std::string& device) {
    if (platform().is_android) {
        return true;
    }
    const UniqueFd binder(::open(device.c_str(), O_RDWR | O_CLOEXEC | O_NONBLOCK));
    return binder && answers_on_handle_0(binder.get());
}

}  // namespace netbinder::cli
