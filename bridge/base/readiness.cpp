// SPDX-License-Identifier: Apache-2.0
#include "base/readiness.h"

#include <sys/socket.h>
#include <sys/un.h>

#include <cstdlib>

#include "base/fd.h"

namespace netbinder {

Result<void> announce_readiness() {
    const char* const variable = std::getenv("NOTIFY_SOCKET");
    const std::string_view path = variable ? variable : "";
    if (path.empty()) {
        return {};
    }
    sockaddr_un address{AF_UNIX, {}};
    if (path.size() > sizeof(address.sun_path) || (path[0] != '/' && path[0] != '@')) {
        return Error{"NOTIFY_SOCKET is not the address of a unix socket"};
    }
    path.copy(address.sun_path, path.size());
    if (path[0] == '@') {
        address.sun_path[0] = '\0';
    }

    constexpr std::string_view kReady = "READY=1";
    const UniqueFd fd(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    if (!fd || sendto(fd.get(), kReady.data(), kReady.size(), 0,
                      reinterpret_cast<const sockaddr*>(&address),
                      offsetof(sockaddr_un, sun_path) + path.size()) < 0) {
        return errno_error("cannot write to NOTIFY_SOCKET");
    }
    return {};
}

}  // namespace netbinder
