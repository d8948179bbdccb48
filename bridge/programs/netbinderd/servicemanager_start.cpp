// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinderd/servicemanager_start.h"

#include <sys/wait.h>

#include <algorithm>

#include "base/errors.h"
#include "base/programs.h"
#include "ring/plain_attachment.h"

namespace netbinder {

// Of a device that cannot be opened, the bridge has more to say.
Result<void> start_servicemanager(const Config& config) {
    if (std::ranges::none_of(config.machine.devices, [&](const std::string& device) {
            return config.machine.servicemanager(device) == "standalone" &&
                   access(device.c_str(), R_OK | W_OK) == 0 && !has_context_manager(device);
        })) {
        return {};
    }
    const std::string program = find_program(kServicemanagerProgram);
    if (program.empty()) {
        return error(
            "'servicemanager = standalone' needs the program {}, beside netbinderd or on PATH",
            kServicemanagerProgram);
    }
    const pid_t pid = fork();
    if (pid == 0) {
        close_range(STDERR_FILENO + 1, ~0U, 0);
        execl(program.c_str(), kServicemanagerProgram, "--detach", "--config", config.path.c_str(),
              nullptr);
        _exit(EXIT_FAILURE);
    }
    int status = 0;
    if (pid < 0 || TEMP_FAILURE_RETRY(waitpid(pid, &status, 0)) != pid || status != 0) {
        return error("cannot start {}", program);
    }
    return {};
}

}  // namespace netbinder
