// SPDX-License-Identifier: Apache-2.0
#include "descriptors/ends/classify.h"

#include <fcntl.h>
#include <linux/kcmp.h>
#include <linux/netbinder_memory.h>
#include <netinet/in.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>

#include "base/errors.h"
#include "base/fd.h"
#include "io/foreign_fd.h"

namespace netbinder {
namespace {

constexpr unsigned kMemoryMajor = 1;
constexpr unsigned kNullMinor = 3;
constexpr unsigned kMiscMajor = 10;

int socket_option(int fd, int name) {
    int value = -1;
    socklen_t size = sizeof(value);
    getsockopt(fd, SOL_SOCKET, name, &value, &size);
    return value;
}

Result<FdKind> classify_socket(int fd) {
    const int domain = socket_option(fd, SO_DOMAIN);
    const int type = socket_option(fd, SO_TYPE);
    const bool tcp = (domain == AF_INET || domain == AF_INET6) && type == SOCK_STREAM &&
                     socket_option(fd, SO_PROTOCOL) == IPPROTO_TCP;
    if (domain != AF_UNIX && !tcp) {
        return error("it holds a socket that is neither unix nor TCP (family {}, type {})", domain,
                     type);
    }
    if (socket_option(fd, SO_ACCEPTCONN) == 1) {
        return error("it holds a listening socket");
    }
    return type == SOCK_STREAM ? FdKind::kStreamSocket : FdKind::kRecordSocket;
}

Result<FdKind> classify_device(int fd, const struct statx& status) {
    if (status.stx_rdev_major == kMemoryMajor && status.stx_rdev_minor == kNullMinor) {
        return FdKind::kNull;
    }
    if (status.stx_rdev_major != kMiscMajor) {
        return FdKind::kTerminal;
    }
    const std::string name = name_of(fd);
    if (name.starts_with("/dev/ashmem")) {
        return FdKind::kAshmem;
    }
    return error("it holds a character device ({})", name);
}

// Every file of a tmpfs has seals, but memfds are on a mount of their own.
bool is_memfd(const FdInfo& info) {
    static dev_t device = 0;
    if (device == 0) {
        const UniqueFd probe(memfd_create("probe", MFD_CLOEXEC));
        struct stat status {};
        if (fstat(probe.get(), &status) == 0) {
            device = status.st_dev;
        }
    }
    return info.device == device;
}

Result<FdKind> kind_of(const FdInfo& info, const struct statx& status) {
    switch (status.stx_mode & S_IFMT) {
    case S_IFIFO:
        return FdKind::kPipe;
    case S_IFSOCK:
        return classify_socket(info.fd);
    case S_IFCHR:
        return classify_device(info.fd, status);
    case S_IFDIR:
        return error("it holds a directory");
    case S_IFBLK:
        return error("it holds a block device");
    default:
        break;
    }
    if (is_memfd(info)) {
        return FdKind::kMemfd;
    }
    const std::string name = name_of(info.fd);
    if (name == "anon_inode:[eventfd]") {
        return FdKind::kEventfd;
    }
    if (name == "anon_inode:" NETBINDER_COUNTER_NAME) {
        return FdKind::kCounter;
    }
    if (name == "anon_inode:sync_file") {
        return error("it holds a sync file");
    }
    if (name.starts_with("/dmabuf:")) {
        return error("it holds a dma-buf");
    }
    if (S_ISREG(status.stx_mode) && (name.empty() || name[0] == '/')) {
        return FdKind::kFile;
    }
    return error("it holds a descriptor of the kind {}", name.empty() ? "unknown" : name);
}

}  // namespace

Result<FdInfo> classify(int fd) {
    struct statx status {};
    int flags = fcntl(fd, F_GETFL);
    if (flags < 0 ||
        statx(fd, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_TYPE | STATX_INO, &status) != 0) {
        return errno_error("it holds a descriptor that the bridge cannot examine");
    }
    const bool may_be_wrapper = (status.stx_mode & S_IFMT) == 0 || S_ISREG(status.stx_mode);
    const auto wrapped = may_be_wrapper ? look_inside(fd) : std::nullopt;
    if (wrapped) {
        flags = static_cast<int>(wrapped->flags);
        status.stx_dev_major = wrapped->major;
        status.stx_dev_minor = wrapped->minor;
        status.stx_ino = wrapped->inode;
    }
    const int mode = flags & O_ACCMODE;
    FdInfo info{.fd = fd,
                .readable = mode == O_RDONLY || mode == O_RDWR,
                .writable = mode == O_WRONLY || mode == O_RDWR,
                .nonblocking = (flags & O_NONBLOCK) != 0,
                .device = makedev(status.stx_dev_major, status.stx_dev_minor),
                .inode = status.stx_ino,
                .wrapped = wrapped};
    const auto kind = wrapped ? FdKind::kFile : kind_of(info, status);
    if (!kind) {
        return kind.error();
    }
    if (!info.readable && !info.writable) {
        return error("it holds a descriptor that can neither be read nor written");
    }
    info.kind = *kind;
    return info;
}

bool ByOpenFile::operator()(const FdInfo& a, const FdInfo& b) const {
    if (a.device != b.device || a.inode != b.inode) {
        return std::pair(a.device, a.inode) < std::pair(b.device, b.inode);
    }
    if (a.wrapped && b.wrapped) {
        return a.wrapped->id < b.wrapped->id;
    }
    const pid_t self = getpid();
    const long order = syscall(SYS_kcmp, self, self, KCMP_FILE, a.fd, b.fd);
    return order < 0 ? a.fd < b.fd : order == 1;
}

}  // namespace netbinder
