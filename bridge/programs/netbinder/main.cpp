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

void ping_options(CLI::App& app, Arguments& arguments) {
    app.add_option("NAME", arguments.name, "A name from 'netbinder list', or DEVICE:NAME")
        ->required();
    app.add_option("-c,--count", arguments.count, "Stop after this many calls")
        ->type_name("N")
        ->check(between(1, 1e9));
    app.add_option("-i,--interval", arguments.interval, "The time from one call to the next")
        ->type_name("SECONDS")
        ->check(between(0, 86400))
        ->capture_default_str();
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
    {"monitor", "Show calls as they cross the links", monitor, report_options},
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
        log::error("{}; see 'netbinder --help'", error.what());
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
