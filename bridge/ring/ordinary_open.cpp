// SPDX-License-Identifier: Apache-2.0
#include "ring/ordinary_open.h"

#include <fcntl.h>
#include <linux/android/binder.h>
#include <sys/ioctl.h>

#include "base/errors.h"

namespace netbinder {

Result<OrdinaryOpen> OrdinaryOpen::make(const std::string& path, size_t mapping_size) {
    UniqueFd fd(::open(path.c_str(), O_RDWR | O_CLOEXEC | O_NONBLOCK));
    if (!fd) {
        return errno_error("cannot open the binder device " + path);
    }
    binder_version version{};
    if (ioctl(fd.get(), BINDER_VERSION, &version) != 0 ||
        version.protocol_version != BINDER_CURRENT_PROTOCOL_VERSION) {
        return error("{} is not a binder device of protocol {}", path,
                     BINDER_CURRENT_PROTOCOL_VERSION);
    }
    Mapping mapping(fd.get(), mapping_size, PROT_READ, MAP_PRIVATE | MAP_NORESERVE);
    if (!mapping) {
        return errno_error("cannot map " + path);
    }
    return OrdinaryOpen{std::move(fd), std::move(mapping)};
}

}  // namespace netbinder
