// SPDX-License-Identifier: Apache-2.0
#include "base/programs.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <climits>
#include <cstdlib>

#include "base/fd.h"

namespace netbinder {

std::string find_program(std::string_view name) {
    char own[PATH_MAX];
    const std::string_view path(own,
                                std::max<ssize_t>(readlink("/proc/self/exe", own, sizeof(own)), 0));
    const char* const search = std::getenv("PATH");
    const std::string all =
        fmt::format("{0}:{0}/../sbin:{1}:", path.substr(0, path.rfind('/')), search ? search : "");
    for (std::string_view rest = all; !rest.empty(); rest.remove_prefix(rest.find(':') + 1)) {
        std::string file = fmt::format("{}/{}", rest.substr(0, rest.find(':')), name);
        if (rest[0] == '/' && access(file.c_str(), F_OK) == 0) {
            return file;
        }
    }
    return "";
}

// Unlike cmdline, this takes no lock that the process could hold.
std::string command_of(uint32_t pid) {
    const std::string path = "/proc/" + std::to_string(pid) + "/comm";
    const UniqueFd file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
    char name[64];
    const ssize_t size = file ? ::read(file.get(), name, sizeof(name)) : 0;
    return {name, static_cast<size_t>(size > 0 ? size - 1 : 0)};
}

}  // namespace netbinder
