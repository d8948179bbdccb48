// SPDX-License-Identifier: Apache-2.0
#include <fcntl.h>
#include <getopt.h>

#include "base/privileges.h"
#include "base/readiness.h"
#include "config/config.h"
#include "config/values.h"
#include "io/signals.h"
#include "names/servers/builtin_servicemanager.h"
#include "ring/plain_attachment.h"

namespace netbinder {
namespace {

constexpr int kExitUsage = 2;

struct Arguments {
    std::string config;  // empty for the default
    std::vector<std::string> devices;
    std::optional<Generation> libbinder;
    bool detaches = false;
};

struct Served {
    std::string device;
    std::optional<Generation> libbinder;
};

void print_usage(FILE* to) {
    fmt::print(to,
               "Keep the names of binder services, as Android's servicemanager does.\n"
               "Usage: netbinder-servicemanager [--detach] [--libbinder NAME] [--config FILE | "
               "DEVICE...]\n\n"
               "Without a DEVICE, it serves those that have 'servicemanager = standalone' in the\n"
               "configuration, or {} if there is no configuration.\n\n"
               "  -c, --config FILE     The configuration (default: {})\n"
               "  -d, --detach          Go into the background once it answers\n"
               "  -l, --libbinder NAME  Serve that generation, such as android-16\n"
               "  -h, --help            Print this help and exit\n",
               platform().device, platform().config_path);
}

Result<std::vector<Served>> choose_devices(const Arguments& arguments) {
    std::vector<Served> devices;
    for (const std::string& device : arguments.devices) {
        devices.push_back({device, arguments.libbinder});
    }
    if (!devices.empty()) {
        return devices;
    }
    if (arguments.config.empty() && access(platform().config_path, F_OK) != 0 && errno == ENOENT) {
        return std::vector<Served>{{platform().device, arguments.libbinder}};
    }
    const auto config =
        load_config(arguments.config.empty() ? platform().config_path : arguments.config);
    if (!config) {
        return config.error();
    }
    for (const std::string& device : config->machine.devices) {
        if (config->machine.servicemanager(device) != "standalone") {
            log::info("{} is left alone: {} has no 'servicemanager = standalone' for it", device,
                      config->path);
        } else if (has_context_manager(device)) {
            log::info("{} is left alone: it has a servicemanager", device);
        } else {
            devices.push_back({device, arguments.libbinder ? arguments.libbinder
                                                           : config->machine.libbinder(device)});
        }
    }
    return devices;
}

// The parent exits with 0 once the child has written to the result, and with 1 if it exits first.
Result<UniqueFd> detach() {
    int ends[2];
    const pid_t pid = pipe2(ends, O_CLOEXEC) == 0 ? fork() : -1;
    if (pid < 0) {
        return errno_error("cannot go into the background");
    }
    const UniqueFd reader(ends[0]);
    UniqueFd writer(ends[1]);
    if (pid > 0) {
        writer.reset();
        char ready = 0;
        _exit(TEMP_FAILURE_RETRY(::read(reader.get(), &ready, 1)) == 1 ? EXIT_SUCCESS
                                                                       : EXIT_FAILURE);
    }
    setsid();
    const UniqueFd null(::open("/dev/null", O_RDWR | O_CLOEXEC));
    dup2(null.get(), STDIN_FILENO);
    dup2(null.get(), STDOUT_FILENO);
    return writer;
}

Result<void> announce(UniqueFd parent) {
    if (!parent) {
        return announce_readiness();
    }
    return ::write(parent.get(), "", 1) == 1 ? Result<void>() : errno_error("its parent has gone");
}

Result<void> drop_privileges() {
    if (auto closed = close_bounds(); !closed) {
        return closed;
    }
    if (const auto became = become(User::of_servicemanager()); !became) {
        log::warn("it has no capabilities, but {}", became.error().message);
    }
    return keep_only({});
}

Result<void> serve(const Arguments& arguments) {
    std::signal(SIGPIPE, SIG_IGN);
    const auto devices = choose_devices(arguments);
    if (!devices) {
        return devices.error();
    }
    auto parent = arguments.detaches ? detach() : UniqueFd();
    const auto made = parent ? Loop::create() : parent.error();
    if (!made) {
        return made.error();
    }
    Loop& loop = **made;

    Result<void> outcome;
    const auto on_failure = [&](const Error& cause) {
        outcome = cause;
        loop.stop();
    };
    std::vector<std::unique_ptr<BuiltinServicemanager>> servicemanagers;
    for (const auto& [device, libbinder] : *devices) {
        auto attachment = PlainAttachment::open(loop, device);
        auto opened = attachment ? BuiltinServicemanager::open(loop, device, libbinder,
                                                               std::move(*attachment), on_failure,
                                                               "do without this one")
                                 : attachment.error();
        if (!opened) {
            return opened.error();
        }
        servicemanagers.push_back(std::move(*opened));
    }
    const auto signals = Signals::create(loop, {SIGINT, SIGTERM}, [&](int) { loop.stop(); });
    if (auto announced = signals ? announce(std::move(*parent)) : signals.error(); !announced) {
        return announced;
    }
    if (auto dropped = drop_privileges(); !dropped || servicemanagers.empty()) {
        return dropped;
    }
    auto ran = loop.run();
    return ran ? outcome : ran;
}

}  // namespace
}  // namespace netbinder

int main(int argc, char** argv) {
    using namespace netbinder;
    constexpr option kOptions[] = {{"config", required_argument, nullptr, 'c'},
                                   {"detach", no_argument, nullptr, 'd'},
                                   {"libbinder", required_argument, nullptr, 'l'},
                                   {"help", no_argument, nullptr, 'h'},
                                   {}};
    Arguments arguments;
    int letter = 0;
    while ((letter = getopt_long(argc, argv, "c:dl:h", kOptions, nullptr)) != -1) {
        if (letter == 'c') {
            arguments.config = optarg;
        } else if (letter == 'd') {
            arguments.detaches = true;
        } else if (letter != 'l') {
            break;
        } else if (const auto name = read_libbinder(optarg)) {
            arguments.libbinder = generation_named(*name);
        } else {
            log::error("--libbinder: {}", name.error().message);
            return kExitUsage;
        }
    }
    arguments.devices.assign(argv + optind, argv + argc);
    if (letter == 'h') {
        print_usage(stdout);
        return EXIT_SUCCESS;
    }
    if (letter != -1 || (!arguments.config.empty() && !arguments.devices.empty())) {
        print_usage(stderr);
        return kExitUsage;
    }

    if (const auto served = serve(arguments); !served) {
        log::error("{}", served.error().message);
        return EXIT_FAILURE;
    }
    return EXIT_SUCCESS;
}
