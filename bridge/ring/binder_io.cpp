// SPDX-License-Identifier: Apache-2.0
#include "ring/binder_io.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include <cerrno>

namespace netbinder {

Written write_and_read(int binder, const Commands& commands, MutableBytes room) {
    binder_write_read io{};
    io.write_buffer = reinterpret_cast<uintptr_t>(commands.bytes().data());
    io.write_size = commands.bytes().size();
    io.read_buffer = reinterpret_cast<uintptr_t>(room.data());
    io.read_size = room.size();
    const int code = TEMP_FAILURE_RETRY(ioctl(binder, BINDER_WRITE_READ, &io)) == 0 ? 0 : -errno;
    return {code, io.write_consumed == io.write_size};
}

}  // namespace netbinder
