// SPDX-License-Identifier: Apache-2.0
#include "base/file.h"

#include <sys/mman.h>

namespace netbinder {

Result<std::string> read_all(int fd, size_t limit) {
    std::string data(limit, '\0');
    const auto read = read_into(fd, data);
    if (!read) {
        return read.error();
    }
    data.resize(read->size());
    return data;
}

Result<std::string_view> read_into(int fd, std::span<char> buffer) {
    char excess = 0;
    size_t size = 0;
    while (size <= buffer.size()) {
        const auto room = size < buffer.size() ? buffer.subspan(size) : std::span(&excess, 1);
        const ssize_t count = ::read(fd, room.data(), room.size());
        if (count == 0) {
            return std::string_view(buffer.data(), size);
        }
        if (count > 0) {
            size += count;
        } else if (errno != EINTR) {
            return errno_error("cannot read");
        }
    }
    return Error{"longer than " + std::to_string(buffer.size()) + " bytes"};
}

Result<void> write_all(int fd, std::string_view data) {
    while (!data.empty()) {
        const ssize_t count = ::write(fd, data.data(), data.size());
        if (count >= 0) {
            data.remove_prefix(count);
        } else if (errno != EINTR) {
            return errno_error("cannot write");
        }
    }
    return {};
}

Result<UniqueFd> file_with(std::string_view contents) {
    UniqueFd fd(memfd_create("netbinder", MFD_CLOEXEC));
    if (!fd || pwrite(fd.get(), contents.data(), contents.size(), 0) != std::ssize(contents)) {
        return errno_error("cannot make a file in memory");
    }
    return fd;
}

}  // namespace netbinder
