// SPDX-License-Identifier: Apache-2.0
#include "descriptors/memory/description.h"

#include <sys/mman.h>
#include <sys/stat.h>

#include "descriptors/ends/procfs.h"
#include "descriptors/memory/ashmem.h"
#include "io/foreign_fd.h"

namespace netbinder {
namespace {

constexpr size_t kMaxNameSize = 249;
constexpr uint32_t kSealExec = 0x20;  // F_SEAL_EXEC, from Linux 6.3 on

}  // namespace

Result<Description> Description::of(const FdInfo& info) {
    if (info.kind == FdKind::kAshmem) {
        const auto region = ashmem::describe(info.fd);
        if (!region) {
            return region.error();
        }
        const uint32_t seals =
            F_SEAL_GROW | F_SEAL_SHRINK | (region->writable ? 0 : F_SEAL_FUTURE_WRITE);
        return Description{region->size, 0, seals, region->name.substr(0, kMaxNameSize), true};
    }
    struct stat status {};
    const int seals = fcntl(info.fd, F_GET_SEALS);
    const auto offset = descriptor_offset(info.fd);
    if (seals < 0 || !offset || fstat(info.fd, &status) != 0) {
        return errno_error("it holds a memfd that the bridge cannot examine");
    }
    constexpr std::string_view kPrefix = "/memfd:";
    constexpr std::string_view kSuffix = " (deleted)";
    std::string name = name_of(info.fd);
    name = name.starts_with(kPrefix) && name.ends_with(kSuffix)
               ? name.substr(kPrefix.size(), name.size() - kPrefix.size() - kSuffix.size())
               : "";
    return Description{static_cast<uint64_t>(status.st_size), *offset, static_cast<uint32_t>(seals),
                       name, false};
}

Description Description::of(const wire::RegionOpen& open) {
    return {open.size, open.offset, open.seals,
            std::string(wire::text(open.name).substr(0, kMaxNameSize)), open.ashmem != 0};
}

wire::RegionOpen& Description::write_to(wire::Open& open, Arena& arena) const {
    open.kind_case = NETBINDER__WIRE__OPEN__KIND_REGION;
    open.region = arena.make<wire::RegionOpen>(NETBINDER__WIRE__REGION_OPEN__INIT);
    open.region->size = size;
    open.region->offset = offset;
    open.region->seals = seals;
    open.region->name = wire::binary(name);
    open.region->ashmem = ashmem;
    return *open.region;
}

Result<UniqueFd> Description::make_memfd() const {
    UniqueFd fd(memfd_create(name.c_str(), MFD_CLOEXEC | MFD_ALLOW_SEALING));
    if (!fd || ftruncate(fd.get(), static_cast<off_t>(size)) != 0) {
        return errno_error("the bridge cannot make a memfd");
    }
    return fd;
}

Result<void> Description::seal_memfd(int fd) const {
    // On a file that may be executed, F_SEAL_EXEC would bring all the write seals with it.
    if (seals & kSealExec) {
        fchmod(fd, DEFFILEMODE);
    }
    if (fcntl(fd, F_ADD_SEALS, seals) != 0 && fcntl(fd, F_ADD_SEALS, seals & ~kSealExec) != 0) {
        return errno_error("the bridge cannot seal a memfd");
    }
    return {};
}

}  // namespace netbinder
