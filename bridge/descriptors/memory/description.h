// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "descriptors/ends/classify.h"
#include "descriptors/ends/end.h"

namespace netbinder {

// All of a memfd or an ashmem region but its contents.
struct Description {
    static Result<Description> of(const FdInfo& info);
    static Description of(const wire::RegionOpen& open);

    // Old mappings can write in spite of F_SEAL_FUTURE_WRITE.
    bool can_be_written() const { return !(seals & F_SEAL_WRITE); }

    // The Open then points into this.
    wire::RegionOpen& write_to(wire::Open& open, Arena& arena) const;

    // Of that name and size, and as yet with no seal.
    Result<UniqueFd> make_memfd() const;
    Result<void> seal_memfd(int fd) const;

    uint64_t size = 0;
    uint64_t offset = 0;
    uint32_t seals = 0;
    std::string name;
    bool ashmem = false;
    // Programs here get it as ashmem, if the machine has that.
    bool opens_as_ashmem = ashmem;
};

}  // namespace netbinder
