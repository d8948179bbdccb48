// SPDX-License-Identifier: Apache-2.0
#include "base/file.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>

namespace netbinder {
namespace {

// Reads until `buffer` is full or the file ends, and gives the size.
Result<size_t> fill(int fd, std::span<char> buffer) {
    size_t size = 0;
    while (size < buffer.size()) {
        const ssize_t count = ::read(fd, buffer.data() + size, buffer.size() - size);
        if (count == 0) {
            break;
        }
        if (count > 0) {
            size += count;
        } else if (errno != EINTR) {
            return errno_error("cannot read");
        }
    }
    return size;
}

// For a file of which `limit` bytes have been read.
Result<void> require_end(int fd, size_t limit) {
    char excess = 0;
    const auto size = fill(fd, {&excess, 1});
    if (!size) {
        return size.error();
    }
    return *size == 0 ? Result<void>() : Error{"longer than " + std::to_string(limit) + " bytes"};
}

}  // namespace

Result<std::string> read_all(int fd, size_t limit) {
    constexpr size_t kFirstRoom = 4096;
    std::string data;
    while (data.size() < limit) {
        const size_t had = data.size();
        const size_t room = std::min(limit - had, std::max(had, kFirstRoom));
        data.resize(had + room);
        const auto size = fill(fd, std::span(data).subspan(had));
        if (!size) {
            return size.error();
        }
        if (*size < room) {
            data.resize(had + *size);
            return data;
        }
    }
    if (const auto ended = require_end(fd, limit); !ended) {
        return ended.error();
    }
    return data;
}

Result<std::string_view> read_into(int fd, std::span<char> buffer) {
    const auto size = fill(fd, buffer);
    if (!size) {
        return size.error();
    }
    if (const auto ended = *size < buffer.size() ? Result<void>() : require_end(fd, *size);
        !ended) {
        return ended.error();
    }
    return std::string_view(buffer.data(), *size);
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

// What is no regular file, such as /dev/stdout, is written in place.
Result<void> replace_file(const std::string& path, std::string_view contents) {
    struct stat status {};
    const bool in_place = ::lstat(path.c_str(), &status) == 0 && !S_ISREG(status.st_mode);
    const std::string first = in_place ? path : path + '.' + std::to_string(getpid());
    const UniqueFd file(::open(
        first.c_str(), O_WRONLY | O_CLOEXEC | O_CREAT | (in_place ? O_TRUNC : O_EXCL), 0644));
    if (!file) {
        return errno_error("cannot write " + path);
    }
    auto written = write_all(file.get(), contents);
    if (written && !in_place && ::rename(first.c_str(), path.c_str()) != 0) {
        written = Error{std::strerror(errno)};
    }
    if (!written && !in_place) {
        ::unlink(first.c_str());
    }
    return written ? written : Error{"cannot write " + path + ": " + written.error().message};
}

Result<std::string> read_file(const std::string& path, size_t limit) {
    const UniqueFd file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
    constexpr size_t kMostOfAStream = 64 << 20;
    struct stat status {};
    const bool has_size = file && fstat(file.get(), &status) == 0 && S_ISREG(status.st_mode);
    limit = has_size ? limit : std::min(limit, kMostOfAStream);
    auto contents = file ? read_all(file.get(), limit) : Error{std::strerror(errno)};
    return contents ? contents : Error{path + ": " + contents.error().message};
}

Result<UniqueFd> file_with(std::string_view contents) {
    UniqueFd fd(memfd_create("netbinder", MFD_CLOEXEC));
    if (!fd || pwrite(fd.get(), contents.data(), contents.size(), 0) != std::ssize(contents)) {
        return errno_error("cannot make a file in memory");
    }
    return fd;
}

}  // namespace netbinder
