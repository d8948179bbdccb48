// SPDX-License-Identifier: Apache-2.0
#include <getopt.h>
#include <sys/resource.h>

#include "io/signals.h"
#include "programs/netbinderd/bridge.h"
#include "programs/netbinderd/privileges.h"
#include "programs/netbinderd/readiness.h"

namespace netbinder {
namespace {

constexpr int kExitUsage = 2;

void print_usage(FILE* to) {
    fmt::print(to,
               "Carry binder calls between this machine and its peers.\n"
               "Usage: netbinderd [--config FILE]\n\n"
               "  -c, --config FILE  The configuration (default: {})\n"
               "  -h, --help         Print this help and exit\n",
               platform().config_path);
}

// Each forwarded descriptor is one of ours.
void raise_descriptor_limit() {
    rlimit limit{};
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

Result<void> serve(const std::string& config_path) {
    const auto made = Loop::create();
    if (!made) {
        return made.error();
    }
    Loop& loop = **made;

    raise_descriptor_limit();
    // What is done to a forwarded descriptor must not stop the bridge.
    for (const int number : {SIGPIPE, SIGTTIN, SIGTTOU, SIGXFSZ}) {
        std::signal(number, SIG_IGN);
    }
    std::signal(SIGCHLD, SIG_DFL);  // if it is ignored, a command leaves no exit status
    const auto bridge = Bridge::create(loop, config_path);
    if (!bridge) {
        return bridge.error();
    }
    if (auto dropped = drop_privileges(); !dropped) {
        return dropped;
    }
    const auto signals = Signals::create(loop, {SIGINT, SIGTERM, SIGHUP}, [&](int number) {
        if (number == SIGHUP) {
            (void)(*bridge)->reload();  // it logs the outcome
        } else {
            (*bridge)->stop("netbinderd is stopping");
        }
    });
    if (!signals) {
        return signals.error();
    }
    if (const auto announced = announce_readiness(); !announced) {
        log::warn("{}", announced.error().message);
    }
    if (auto ran = loop.run(); !ran) {
        return ran;
    }
    if (const auto& failure = (*bridge)->failure()) {
        return *failure;
    }
    return {};
}

}  // namespace
}  // namespace netbinder

int main(int argc, char** argv) {
    using namespace netbinder;
    constexpr option kOptions[] = {
        {"config", required_argument, nullptr, 'c'}, {"help", no_argument, nullptr, 'h'}, {}};

    std::string config_path = platform().config_path;
    int letter = 0;
    while ((letter = getopt_long(argc, argv, "c:h", kOptions, nullptr)) == 'c') {
        config_path = optarg;
    }
    if (letter == 'h') {
        print_usage(stdout);
        return EXIT_SUCCESS;
    }
    if (letter != -1 || optind < argc) {
        print_usage(stderr);
        return kExitUsage;
    }

    if (const auto served = serve(config_path); !served) {
        log::error("{}", served.error().message);
        return EXIT_FAILURE;
    }
    return EXIT_SUCCESS;
}
