// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinderd/helper_start.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <cstdlib>

#include "base/errors.h"
#include "base/log.h"
#include "base/privileges.h"
#include "base/programs.h"

namespace netbinder {
namespace {

constexpr const char* kHelper = "netbinder-channel";

[[noreturn]] void be_helper(int program, int socket, User user) {
    if (const auto became = become(user); !became) {
        log::warn("{}: {}", kHelper, became.error().message);
    }
    std::string name = kHelper;
    char* const argv[] = {name.data(), nullptr};
    if (keep_only({}) && dup2(socket, STDIN_FILENO) == STDIN_FILENO &&
        close_range(STDERR_FILENO + 1, ~0U, CLOSE_RANGE_CLOEXEC) == 0) {
        fexecve(program, argv, environ);
    }
    log::error("{}", errno_error("cannot run " + name).message);
    _exit(EXIT_FAILURE);
}

}  // namespace

Result<UniqueFd> HelperStarter::start() {
    std::erase_if(started_, [](pid_t pid) { return waitpid(pid, nullptr, WNOHANG) != 0; });
    // It is opened as root, since the helper's user may have no way into the folder.
    const UniqueFd program(::open(find_program(kHelper).c_str(), O_PATH | O_CLOEXEC));
    if (!program) {
        return error("it needs the program {}, beside netbinderd or on PATH", kHelper);
    }
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0) {
        return errno_error("cannot make a socket pair");
    }
    UniqueFd ours(ends[0]);
    const UniqueFd theirs(ends[1]);
    const User user = User::of_helpers();
    const pid_t pid = fork();
    if (pid < 0) {
        return errno_error("cannot start a process");
    }
    if (pid == 0) {
        be_helper(program.get(), theirs.get(), user);
    }
    started_.push_back(pid);
    return ours;
}

}  // namespace netbinder
