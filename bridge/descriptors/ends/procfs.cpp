// SPDX-License-Identifier: Apache-2.0
#include "descriptors/ends/procfs.h"

#include <fcntl.h>
#include <fmt/core.h>

#include <charconv>
#include <csignal>

#include "base/fd.h"
#include "base/file.h"

namespace netbinder {
namespace {

constexpr size_t kMaxFileSize = 1 << 20;

// The number in the line "KEY:<tab>NUMBER".
Result<uint64_t> read_field(const std::string& path, std::string_view key, int base) {
    const UniqueFd fd(open(path.c_str(), O_RDONLY | O_CLOEXEC));
    if (!fd) {
        return errno_error(path);
    }
    const auto contents = read_all(fd.get(), kMaxFileSize);
    if (!contents) {
        return contents.error();
    }
    const std::string text = "\n" + *contents;
    const std::string label = fmt::format("\n{}:\t", key);
    const size_t found = text.find(label);
    uint64_t value = 0;
    if (found == std::string::npos ||
        std::from_chars(text.data() + found + label.size(), text.data() + text.size(), value, base)
                .ec != std::errc()) {
        return Error{fmt::format("{} has no valid {}", path, key)};
    }
    return value;
}

}  // namespace

Result<uint64_t> descriptor_offset(int fd) {
    return read_field(fmt::format("/proc/self/fdinfo/{}", fd), "pos", 10);
}

bool is_being_killed(uint32_t tid) {
    // The kernel turns any fatal signal into a SIGKILL for each thread.
    const auto pending = read_field(fmt::format("/proc/{}/status", tid), "SigPnd", 16);
    return pending && (*pending & (uint64_t{1} << (SIGKILL - 1))) != 0;
}

}  // namespace netbinder
