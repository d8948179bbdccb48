// SPDX-License-Identifier: Apache-2.0
#include "net/channels/stream/child.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <csignal>

#include "io/thread.h"

namespace netbinder {
namespace {

// From SIGTERM to SIGKILL.
constexpr int kGraceMilliseconds = 2000;

void kill_and_reap(pid_t pid) {
    kill(-pid, SIGKILL);
    while (waitpid(pid, nullptr, 0) < 0 && errno == EINTR) {
    }
}

// In a session of its own it has no terminal to ask for a password on. Returns an errno.
int spawn(pid_t& pid, char* const* argv, int stream, int errors) {
    sigset_t none;
    sigset_t all;
    sigemptyset(&none);
    sigfillset(&all);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setflags(&attributes,
                             POSIX_SPAWN_SETSID | POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);

    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    const bool listed = posix_spawn_file_actions_adddup2(&actions, stream, STDIN_FILENO) == 0 &&
                        posix_spawn_file_actions_adddup2(&actions, stream, STDOUT_FILENO) == 0 &&
                        posix_spawn_file_actions_adddup2(&actions, errors, STDERR_FILENO) == 0 &&
                        posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1) == 0;
    const int code =
        listed ? posix_spawnp(&pid, argv[0], &actions, &attributes, argv, environ) : ENOMEM;
    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&attributes);
    return code;
}

}  // namespace

Child::Child(pid_t pid) : pid_(pid), pidfd_(std::make_shared<UniqueFd>()) {}

Result<StartedProgram> Child::start(std::vector<std::string> words) {
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0) {
        return errno_error("cannot make a socket for a command");
    }
    UniqueFd stream(ends[0]);
    const UniqueFd their_stream(ends[1]);
    if (pipe2(ends, O_CLOEXEC) != 0) {
        return errno_error("cannot make a pipe for a command");
    }
    UniqueFd errors(ends[0]);
    const UniqueFd their_errors(ends[1]);
    fcntl(errors.get(), F_SETFL, O_NONBLOCK);

    std::vector<char*> argv;
    for (std::string& word : words) {
        argv.push_back(word.data());
    }
    argv.push_back(nullptr);
    pid_t pid = 0;
    if (const int code = spawn(pid, argv.data(), their_stream.get(), their_errors.get())) {
        return errno_error("cannot run " + words[0], code);
    }
    std::unique_ptr<Child> child(new Child(pid));
    child->pidfd_->reset(static_cast<int>(syscall(SYS_pidfd_open, pid, 0)));
    if (child->end_fd() < 0) {
        return errno_error("cannot watch a command");
    }
    return StartedProgram{std::move(child), std::move(stream), std::move(errors)};
}

Child::~Child() {
    kill(-pid_, SIGTERM);
    const auto linger = [pid = pid_, pidfd = pidfd_] {
        pollfd ended{pidfd->get(), POLLIN, 0};
        poll(&ended, 1, kGraceMilliseconds);
        kill_and_reap(pid);
    };
    if (outcome() || !run_on_thread(linger)) {
        kill_and_reap(pid_);
    }
}

std::optional<std::string> Child::outcome() const {
    siginfo_t end{};
    if (waitid(P_PID, pid_, &end, WEXITED | WNOHANG | WNOWAIT) != 0 || end.si_pid == 0) {
        return std::nullopt;
    }
    return end.si_code == CLD_EXITED ? fmt::format("exited with status {}", end.si_status)
                                     : fmt::format("was killed by signal {}", end.si_status);
}

}  // namespace netbinder
