// SPDX-License-Identifier: Apache-2.0
#include "descriptors/memory/ashmem.h"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#include "base/file.h"

namespace netbinder::ashmem {
namespace {

// The driver's header is not among the kernel's exported ones.
using Name = char[256];
constexpr unsigned kType = 0x77;
constexpr unsigned kSetName = _IOW(kType, 1, Name);
constexpr unsigned kGetName = _IOR(kType, 2, Name);
constexpr unsigned kSetSize = _IOW(kType, 3, size_t);
constexpr unsigned kGetSize = _IO(kType, 4);
constexpr unsigned kSetProtMask = _IOW(kType, 5, unsigned long);
constexpr unsigned kGetProtMask = _IO(kType, 6);

UniqueFd open_device(int mode) {
    const UniqueFd file(::open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC));
    if (const auto boot_id = read_all(file.get(), sizeof(Name))) {
        const std::string path = "/dev/ashmem" + boot_id->substr(0, boot_id->find('\n'));
        if (UniqueFd fd(::open(path.c_str(), mode | O_CLOEXEC)); fd) {
            return fd;
        }
    }
    return UniqueFd(::open("/dev/ashmem", mode | O_CLOEXEC));
}

}  // namespace

Result<Region> describe(int fd) {
    Name name{};
    const int size = ioctl(fd, kGetSize, 0);
    const int protection = ioctl(fd, kGetProtMask, 0);
    if (size < 0 || protection < 0 || ioctl(fd, kGetName, name) < 0) {
        return errno_error("it holds an ashmem region that the bridge cannot examine");
    }
    return Region{static_cast<uint64_t>(size), (protection & PROT_WRITE) != 0,
                  std::string(name, strnlen(name, sizeof(name)))};
}

Result<UniqueFd> create(const std::string& name, uint64_t size, int mode) {
    UniqueFd fd = open_device(mode);
    if (!fd && errno == ENOENT) {
        return fd;
    }
    Name text{};
    name.copy(text, sizeof(text) - 1);
    if (!fd || ioctl(fd.get(), kSetName, text) < 0 ||
        ioctl(fd.get(), kSetSize, static_cast<size_t>(size)) < 0) {
        return errno_error("the bridge cannot make an ashmem region");
    }
    return fd;
}

Result<void> make_read_only(int fd) {
    if (ioctl(fd, kSetProtMask, static_cast<unsigned long>(PROT_READ)) < 0) {
        return errno_error("the bridge cannot protect an ashmem region");
    }
    return {};
}

}  // namespace netbinder::ashmem
