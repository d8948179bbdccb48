// SPDX-License-Identifier: Apache-2.0
#include "io/foreign_fd.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/ioctl.h>
#include <sys/stat.h>

#include "io/errands.h"

namespace netbinder {
namespace {

bool is_regular(int fd) {
    struct statx status {};
    return statx(fd, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_TYPE, &status) == 0 &&
           S_ISREG(status.stx_mode);
}

}  // namespace

std::string proc_path(int fd) {
    return fmt::format("/proc/self/fd/{}", fd);
}

std::string name_of(int fd) {
    char name[512];
    const ssize_t size = readlink(proc_path(fd).c_str(), name, sizeof(name));
    return {name, static_cast<size_t>(std::max<ssize_t>(size, 0))};
}

std::optional<netbinder_wrapped> look_inside(int fd) {
    netbinder_wrapped wrapped{};
    if (name_of(fd) != "anon_inode:" NETBINDER_WRAPPER_NAME ||
        ioctl(fd, NETBINDER_WRAPPED, &wrapped) != 0) {
        return std::nullopt;
    }
    return wrapped;
}

// A regular file with no wrapper is shared memory or a stand-in, unless the kernel is too old.
void let_go(Loop& loop, std::span<UniqueFd> fds) {
    for (UniqueFd& fd : fds) {
        if (!fd || look_inside(fd.get()) || is_regular(fd.get())) {
            fd.reset();
        } else {
            loop.errands().close(std::move(fd));
        }
    }
}

}  // namespace netbinder
