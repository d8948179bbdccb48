// SPDX-License-Identifier: Apache-2.0
#include "net/channels/stream/socket_address.h"

#include <linux/vm_sockets.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "base/fd.h"

namespace netbinder {
namespace {

// What waits in the socket cannot be overtaken by a small call, so let little wait there.
constexpr int kMaxUnsentBytes = 16 * 1024;

template <typename Specific>
void store(SocketAddress& target, const Specific& address) {
    std::memcpy(&target.storage, &address, sizeof(address));
    target.size = sizeof(address);
}

sockaddr_un file_address(const std::string& path) {
    sockaddr_un address{AF_UNIX, {}};
    path.copy(address.sun_path, sizeof(address.sun_path) - 1);
    return address;
}

}  // namespace

SocketAddress::SocketAddress(const UnixAddress& address) {
    sockaddr_un local = file_address(address.path);
    if (address.is_abstract()) {
        local.sun_path[0] = '\0';
    }
    store(*this, local);
    size = offsetof(sockaddr_un, sun_path) + address.path.size();
}

SocketAddress::SocketAddress(const VsockAddress& address) {
    sockaddr_vm vsock{};
    vsock.svm_family = AF_VSOCK;
    vsock.svm_cid = address.cid;
    vsock.svm_port = address.port;
    store(*this, vsock);
}

std::string SocketAddress::to_string() const {
    if (family() == AF_VSOCK) {
        sockaddr_vm vsock;
        std::memcpy(&vsock, &storage, sizeof(vsock));
        return Address(VsockAddress{vsock.svm_cid, vsock.svm_port}).to_string();
    }
    char host[NI_MAXHOST];
    char port[NI_MAXSERV];
    if (getnameinfo(address(), size, host, sizeof(host), port, sizeof(port),
                    NI_NUMERICHOST | NI_NUMERICSERV) != 0) {
        return "an unknown address";
    }
    return Address(TcpAddress{host, static_cast<uint16_t>(std::atoi(port))}).to_string();
}

void tune_socket(int socket, int family) {
    if (family == AF_INET || family == AF_INET6) {
        const int on = 1;
        setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
        setsockopt(socket, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &kMaxUnsentBytes, sizeof(int));
    }
}

Result<bool> make_way_for_socket(const std::string& path) {
    // The umask must not keep anybody from the socket.
    const std::string folder = path.substr(0, path.rfind('/') + 1);
    if (!folder.empty() &&
        (::mkdir(folder.c_str(), 0755) != 0 || ::chmod(folder.c_str(), 0755) != 0) &&
        errno != EEXIST) {
        return Error{std::strerror(errno)};
    }
    struct stat status;
    if (lstat(path.c_str(), &status) != 0) {
        return true;
    }
    if (!S_ISSOCK(status.st_mode)) {
        return Error{"something else has that name"};
    }
    const sockaddr_un address = file_address(path);
    const UniqueFd probe(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    if (::connect(probe.get(), reinterpret_cast<const sockaddr*>(&address), sizeof(address)) == 0 ||
        errno == EAGAIN) {
        return false;
    }
    if (errno != ECONNREFUSED || ::unlink(path.c_str()) != 0) {
        return errno_error("cannot replace it");
    }
    return true;
}

}  // namespace netbinder
