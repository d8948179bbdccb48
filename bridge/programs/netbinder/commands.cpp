// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinder/commands.h"

#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/log.h"
#include "base/programs.h"
#include "config/config.h"
#include "control/client.h"
#include "control/status.h"
#include "programs/netbinder/format.h"
#include "programs/netbinder/prometheus.h"
#include "programs/netbinder/watch.h"

namespace netbinder::cli {

Result<std::string> ask(const Arguments& arguments, std::string_view request) {
    const auto path = find_control_socket(arguments);
    return path ? control_request(*path, request) : path.error();
}

std::string config_path(const Arguments& arguments) {
    return arguments.config.empty() ? platform().config_path : arguments.config;
}

Result<std::string> find_control_socket(const Arguments& arguments) {
    const auto config = load_config(config_path(arguments));
    if (config) {
        return config->machine.control_socket;
    }
    // A file in the middle of an edit must not hide a running daemon.
    if (arguments.config.empty() && (access(platform().control_socket, F_OK) == 0 ||
                                     access(platform().config_path, R_OK) != 0)) {
        return platform().control_socket;
    }
    return config.error();
}

Result<void> genkey(const Arguments&, const Print& print) {
    struct stat output;
    if (fstat(STDOUT_FILENO, &output) == 0 && S_ISREG(output.st_mode) &&
        (output.st_mode & (S_IRGRP | S_IROTH))) {
        log::warn("others can read the file that the key goes to; chmod it to 600");
    }
    return print(PrivateKeyText(KeyPair::generate().private_key).line());
}

Result<void> pubkey(const Arguments&, const Print& print) {
    const auto key = read_private_key(STDIN_FILENO);
    if (!key) {
        return Error{"standard input: " + key.error().message};
    }
    return print(encode_key(key->public_key) + '\n');
}

// An older bridge reloads, and says nothing.
Result<void> reload(const Arguments& arguments, const Print& print) {
    const auto json = ask(arguments, arguments.dry_run ? "plan" : "reload");
    if (!json || json->empty()) {
        return json ? Result<void>() : json.error();
    }
    const auto changes = changes_from_json(*json);
    if (!changes) {
        return changes.error();
    }
    return print(arguments.json ? *json + '\n' : to_text(*changes, arguments.dry_run));
}

Result<void> status(const Arguments& arguments, const Print& print) {
    const auto json = ask(arguments, "status");
    const auto peers = json ? status_from_json(*json) : json.error();
    if (!peers) {
        return peers.error();
    }
    return print(arguments.json ? *json + '\n' : status_to_text(*peers));
}

Result<void> list(const Arguments& arguments, const Print& print) {
    const auto json = ask(arguments, "list");
    const auto names = json ? names_from_json(*json) : json.error();
    if (!names) {
        return names.error();
    }
    return print(arguments.json ? *json + '\n' : to_text(*names));
}

Result<void> calls(const Arguments& arguments, const Print& print) {
    const auto json = ask(arguments, "calls");
    auto flights = json ? flights_from_json(*json) : json.error();
    if (!flights) {
        return flights.error();
    }
    for (FlightRecord& call : flights->calls) {
        call.command = call.direction == "out" ? command_of(call.pid) : "";
    }
    return print(arguments.json ? to_json(*flights) + '\n' : to_text(*flights));
}

Result<void> metrics(const Arguments& arguments, const Print& print) {
    const auto json = ask(arguments, "metrics");
    const auto counts = json ? metrics_from_json(*json) : json.error();
    const auto status = counts ? ask(arguments, "status") : counts.error();
    const auto peers = status ? status_from_json(*status) : status.error();
    if (!peers) {
        return peers.error();
    }
    const std::string text = arguments.json ? *json + '\n' : to_prometheus(*counts, *peers);
    return arguments.output.empty() ? print(text) : replace_file(arguments.output, text);
}

Result<void> monitor(const Arguments& arguments, const Print& print) {
    auto watch = Watch::begin(arguments);
    if (!watch) {
        return watch.error();
    }
    log::info("listening for calls");
    for (uint64_t shown = 0; shown < arguments.count.value_or(UINT64_MAX);) {
        const auto line = watch->next();
        if (!line) {
            return line.error();
        }
        std::string text = to_text(*line);
        if (const auto* call = std::get_if<CallRecord>(&*line)) {
            ++shown;
            text = arguments.json ? to_json(*call) + '\n' : text;
        } else if (const auto* lost = std::get_if<uint64_t>(&*line); lost && arguments.json) {
            text = loss_to_json(*lost) + '\n';
        }
        if (auto printed = print(text); !printed) {
            return printed;
        }
    }
    return {};
}

}  // namespace netbinder::cli
