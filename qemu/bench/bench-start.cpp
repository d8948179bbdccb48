// SPDX-License-Identifier: Apache-2.0
// bench-start COMMAND...: the time from the start of a bridge to the end of its first call.

#include <spawn.h>
#include <sys/wait.h>

#include <csignal>

#include "client.h"

namespace bench {
namespace {

constexpr int rounds = 5;

bool can_call() {
    const Binder remote = try_service("bench.remote");
    return remote != nullptr && remote->pingBinder() == android::OK;
}

void time_start(char** command) {
    while (can_call()) {
    }
    pid_t bridge = 0;
    const double seconds = seconds_for([&] {
        if (posix_spawnp(&bridge, command[0], nullptr, nullptr, command, environ) != 0)
            errx(1, "cannot start %s", command[0]);
        while (!can_call())
            if (waitpid(bridge, nullptr, WNOHANG) != 0)
                errx(1, "%s has exited", command[0]);
    });
    report("start", {seconds * 1000});
    kill(bridge, SIGTERM);
    waitpid(bridge, nullptr, 0);
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
    if (argc < 2)
        errx(2, "usage: bench-start COMMAND...");
    for (int round = 0; round < bench::rounds; round++)
        bench::time_start(argv + 1);
    return 0;
}
