// SPDX-License-Identifier: Apache-2.0
#include "base/programs.h"

#include <fmt/core.h>
#include <unistd.h>

#include <climits>
#include <cstdlib>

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

}  // namespace netbinder
