// SPDX-License-Identifier: Apache-2.0
#include <fcntl.h>
#include <getopt.h>
#include <sys/resource.h>

#include "base/privileges.h"
#include "base/readiness.h"
#include "base/steward.h"
#include "io/signals.h"
#include "programs/netbinderd/bridge.h"
#include "programs/netbinderd/servicemanager_start.h"
#include "programs/netbinderd/steward_process.h"
#include "ring/features.h"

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

// Or a helper would get what the bridge opens first as its output, and the log would go there too.
void fill_standard_descriptors() {
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; ++fd) {
        if (fcntl(fd, F_GETFD) < 0) {
            ::open("/dev/null", O_RDWR);
        }
    }
}

// Each forwarded descriptor is one of ours, and each file that stalls takes a thread.
void raise_limits() {
    for (const auto resource : {RLIMIT_NOFILE, RLIMIT_NPROC}) {
        if (rlimit limit{}; getrlimit(resource, &limit) == 0) {
            limit.rlim_cur = limit.rlim_max;
            setrlimit(resource, &limit);
        }
    }
}

// A kernel that has no grants asks for CAP_SETUID at each new link, and a stock driver at each
// call. The latter needs a thread for each call, and those take on their callers' priorities.
Result<void> drop_privileges(bool drives_stock_binder) {
    if (drives_stock_binder) {
        const rlimit any_nice{2 * NZERO, 2 * NZERO};
        const rlimit any_number{RLIM_INFINITY, RLIM_INFINITY};
        setrlimit(RLIMIT_NICE, &any_nice);
        setrlimit(RLIMIT_NPROC, &any_number);
    }
    if (auto closed = close_bounds(); !closed) {
        return closed;
    }
    steward::put_in_charge();
    const bool sets_uids = drives_stock_binder || !kernel_features().has(kGrants);
    const auto became = become(User::of_bridge(), sets_uids ? Root::kStaysEffective : Root::kGoes);
    if (!became) {
        log::warn("netbinderd has {}, but {}", sets_uids ? "only CAP_SETUID" : "no capabilities",
                  became.error().message);
    }
    return sets_uids ? keep_only({CAP_SETUID}) : keep_only({});
}

Result<void> serve(const std::string& config_path) {
    fill_standard_descriptors();
    const auto config = load_config(config_path);
    if (!config) {
        return config.error();
    }
    raise_limits();
    Pool::take_over_trimming();
    // What is done to a forwarded descriptor must not stop the bridge.
    for (const int number : {SIGPIPE, SIGTTIN, SIGTTOU, SIGXFSZ}) {
        std::signal(number, SIG_IGN);
    }
    std::signal(SIGCHLD, SIG_DFL);  // if it is ignored, a command leaves no exit status
    const auto named = start_servicemanager(*config);
    const auto steward = named ? StewardProcess::start(*config) : named.error();
    const auto made = steward ? Loop::create() : steward.error();
    if (!made) {
        return made.error();
    }
    Loop& loop = **made;

    const auto bridge = Bridge::create(loop, *config);
    if (!bridge) {
        return bridge.error();
    }
    if (auto dropped = drop_privileges((*bridge)->drives_stock_binder()); !dropped) {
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
