// SPDX-License-Identifier: Apache-2.0
#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include "base/file.h"
#include "base/log.h"
#include "base/text.h"
#include "config/config.h"
#include "programs/netbinder/commands.h"

namespace netbinder::cli {
namespace {

constexpr int kExitUsage = 2;

void add_json(CLI::App& app, Arguments& arguments) {
    app.add_flag("--json", arguments.json, "Print JSON, one object on each line");
}

void init_options(CLI::App& app, Arguments& arguments) {
    app.add_option("FILE", arguments.config, "The configuration to write; the key goes beside it")
        ->default_str(platform().config_path);
}

void check_options(CLI::App& app, Arguments& arguments) {
    app.add_option("FILE", arguments.config, "The configuration")
        ->default_str(platform().config_path);
    auto* service =
        app.add_option("--service", arguments.name,
                       "Say only whether this name is granted, and why")
            ->type_name("NAME")
            ->check([](const std::string& name) { return name.empty() ? "it needs a name" : ""; });
    app.add_option("--peer", arguments.peer, "Only for this peer")
        ->type_name("PEER")
        ->needs(service);
    add_json(app, arguments);
}

void socket_options(CLI::App& app, Arguments& arguments) {
    app.add_option("--config", arguments.config, "The configuration that names the control socket")
        ->type_name("FILE")
        ->default_str(platform().config_path);
}

void report_options(CLI::App& app, Arguments& arguments) {
    add_json(app, arguments);
    socket_options(app, arguments);
}

void reload_options(CLI::App& app, Arguments& arguments) {
    app.add_flag("--dry-run", arguments.dry_run, "Print what it would do, and change nothing");
    report_options(app, arguments);
}

// CLI::Range lets "nan" through.
CLI::Validator between(double least, double most) {
    const std::string range = fmt::format("{} to {}", least, most);
    return {[=](const std::string& text) {
                const auto value = parse_number<double>(text);
                return value && *value >= least && *value <= most
                           ? ""
                           : fmt::format("'{}' is not a number from {}", text, range);
            },
            range};
}

void add_count(CLI::App& app, Arguments& arguments, const char* help) {
    app.add_option("-c,--count", arguments.count, help)->type_name("N")->check(between(1, 1e9));
}

void add_interval(CLI::App& app, Arguments& arguments, const char* help, double least) {
    app.add_option("-i,--interval", arguments.interval, help)
        ->type_name("SECONDS")
        ->check(between(least, 86400))
        ->capture_default_str();
}

void why_options(CLI::App& app, Arguments& arguments) {
    app.add_option("NAME", arguments.name, "A service's name, or DEVICE:NAME")->required();
    app.add_option("--peer", arguments.peer, "Follow it only to or from this peer")
        ->type_name("PEER");
    report_options(app, arguments);
}

void watch_options(CLI::App& app, Arguments& arguments) {
    app.add_option("--service", arguments.name, "Only these services, written as for 'export'")
        ->type_name("NAMES");
    app.add_option("--peer", arguments.peer, "Only calls to and from this peer")->type_name("PEER");
    app.add_option("--uid", arguments.uid, "Only callers with this uid on their machine")
        ->type_name("UID");
    app.add_option("--pid", arguments.pid, "Only the caller with this pid on its machine")
        ->type_name("PID");
    app.add_option("--code", arguments.code, "Only this code or method")->type_name("CODE");
    app.add_flag("--failed", arguments.failed, "Only calls that fail, or end in an exception");
    app.add_option("--slower", arguments.slower_ms, "Only calls that take this long")
        ->type_name("MS")
        ->check(between(0, 1e9));
    app.add_option("--aidl", arguments.aidl, "AIDL files or folders, for the names of methods")
        ->type_name("PATH");
    add_count(app, arguments, "Stop after this many calls");
}

void monitor_options(CLI::App& app, Arguments& arguments) {
    watch_options(app, arguments);
    report_options(app, arguments);
}

void trace_options(CLI::App& app, Arguments& arguments) {
    app.add_option("-d,--duration", arguments.duration, "Stop after this time")
        ->type_name("SECONDS")
        ->check(between(0, 86400));
    watch_options(app, arguments);
    const std::vector<CLI::Option*> for_recording = app.get_options();
    auto* merge =
        app.add_option("--merge", arguments.merge, "Join these traces, and record nothing")
            ->type_name("TRACE");
    for (CLI::Option* option : for_recording) {
        if (option != app.get_help_ptr()) {
            merge->excludes(option);
        }
    }
    app.add_option("-o,--output", arguments.output, "The trace to write, or - for standard output")
        ->type_name("FILE")
        ->required();
    socket_options(app, arguments);
}

void metrics_options(CLI::App& app, Arguments& arguments) {
    app.add_option("-o,--output", arguments.output,
                   "Replace this file in one step, and print nothing")
        ->type_name("FILE");
    report_options(app, arguments);
}

void top_options(CLI::App& app, Arguments& arguments) {
    add_count(app, arguments, "Stop after this many tables");
    add_interval(app, arguments, "The time from one table to the next", 0.1);
    report_options(app, arguments);
}

void ping_options(CLI::App& app, Arguments& arguments) {
    app.add_option("NAME", arguments.name, "A name from 'netbinder list', or DEVICE:NAME")
        ->required();
    add_count(app, arguments, "Stop after this many calls");
    add_interval(app, arguments, "The time from one call to the next", 0);
    app.add_option("-W,--timeout", arguments.timeout, "How long to wait for each reply")
        ->type_name("SECONDS")
        ->check(between(0.001, 25))
        ->capture_default_str();
    report_options(app, arguments);
}

void stdio_options(CLI::App& app, Arguments& arguments) {
    app.add_option("ADDRESS", arguments.address, "A unix:, tcp:// or vsock:// address")->required();
}

struct Command {
    const char* name;
    const char* summary;
    Result<void> (*run)(const Arguments&, const Print&);
    void (*add_options)(CLI::App&, Arguments&);
};

constexpr Command kCommands[] = {
    {"init", "Write a key and a configuration, and print the section for the peer", init,
     init_options},
    {"check", "Read a configuration and print what it means", check, check_options},
    {"reload", "Make the bridge apply its changed configuration", reload, reload_options},
    {"status", "Show each peer's link, calls and objects", status, report_options},
    {"list", "Show the shared names", list, report_options},
    {"ping", "Time round trips to a shared service", ping, ping_options},
    {"why", "Find out why a service is not there, and what to do", why, why_options},
    {"calls", "Show the calls in flight, and what each waits for", calls, report_options},
    {"monitor", "Show calls as they cross the links", monitor, monitor_options},
    {"top", "Show the busiest services", top, top_options},
    {"metrics", "Print counters and latencies for Prometheus", metrics, metrics_options},
    {"trace", "Record calls for Perfetto, or merge such traces", trace, trace_options},
    {"stdio", "Join standard input and output to where a bridge listens", stdio, stdio_options},
    {"genkey", "Print a new private key", genkey, nullptr},
    {"pubkey", "Read a private key from standard input and print its public key", pubkey, nullptr},
};

int execute(const Command& command, const Arguments& arguments) {
    const auto result = command.run(
        arguments, [](std::string_view text) { return write_all(STDOUT_FILENO, text); });
    if (!result) {
        log::error("{}", result.error().message);
        return EXIT_FAILURE;
    }
    return EXIT_SUCCESS;
}

int run(int argc, char** argv) {
    CLI::App app("Set up and inspect netbinder's links between machines.", "netbinder");
    app.require_subcommand(0, 1);
    Arguments arguments;
    for (const Command& command : kCommands) {
        CLI::App* subcommand = app.add_subcommand(command.name, command.summary);
        if (command.add_options) {
            command.add_options(*subcommand, arguments);
        }
    }
    try {
        app.parse(argc, argv);
    } catch (const CLI::Success& help) {
        return app.exit(help);
    } catch (const CLI::ParseError& error) {
        const auto chosen = app.get_subcommands();
        log::error("{}; see 'netbinder {}--help'", error.what(),
                   chosen.empty() ? "" : chosen[0]->get_name() + ' ');
        return kExitUsage;
    }
    for (const Command& command : kCommands) {
        if (app.got_subcommand(command.name)) {
            return execute(command, arguments);
        }
    }
    std::cerr << app.help();
    return kExitUsage;
}

}  // namespace
}  // namespace netbinder::cli

int main(int argc, char** argv) {
    return netbinder::cli::run(argc, argv);
}
