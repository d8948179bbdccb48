// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinder/watch.h"

#include "base/errors.h"
#include "base/programs.h"
#include "config/codes.h"
#include "programs/netbinder/format.h"

namespace netbinder::cli {

Result<Watch> Watch::begin(const Arguments& arguments) {
    NameSet services;
    const std::vector<std::string> entries = split_names(arguments.name);
    for (const std::string& entry : entries) {
        if (auto added = services.add(entry); !added) {
            return error("--service: {}", added.error().message);
        }
    }
    if (std::ranges::all_of(entries, [](auto& entry) { return NameSet::Entry(entry).excludes; })) {
        (void)services.add("*");
    }
    Methods methods;
    for (const std::string& path : arguments.aidl) {
        if (auto read = methods.read(path); !read) {
            return read.error();
        }
    }
    if (!arguments.aidl.empty() && methods.empty()) {
        return error("--aidl: those files declare no interface");
    }
    if (const std::string& code = arguments.code;
        !code.empty() && code[0] != '_' && !parse_code(code) && methods.empty()) {
        return error("--code: '{}' is not a number, and the name of a method needs --aidl", code);
    }
    const auto path = find_control_socket(arguments);
    auto client = path ? ControlClient::ask(*path, "monitor") : path.error();
    if (auto begun = client ? client->begin_stream() : client.error(); !begun) {
        return begun.error();
    }
    return Watch(arguments, std::move(services), std::move(methods), std::move(*client));
}

Result<MonitorLine> Watch::next() {
    const auto json = client_.read_line();
    auto line = json ? monitor_line_from_json(*json) : json.error();
    CallRecord* call = line ? std::get_if<CallRecord>(&*line) : nullptr;
    if (!call) {
        return line;
    }
    call->method = methods_.name(call->interface, call->code);
    if (!is_wanted(*call)) {
        return MonitorLine(std::monostate());
    }
    if (call->direction == "out" && call->command.empty()) {
        call->command = command_of(call->pid);
    }
    return line;
}

bool Watch::is_wanted(const CallRecord& call) const {
    const auto went_well = [&](const Outcome& each) {
        return each.is_good && each.name == call.result;
    };
    const std::string& code = arguments_.code;
    return services_.on_device(call.device).matches(call.service) &&
           (arguments_.peer.empty() || arguments_.peer == call.peer) &&
           arguments_.uid.value_or(call.uid) == call.uid &&
           arguments_.pid.value_or(call.pid) == call.pid &&
           (code.empty() || code == call.method || code == code_name(call.code) ||
            parse_code(code) == call.code) &&
           (!arguments_.failed || std::ranges::none_of(outcome::kAll, went_well)) &&
           static_cast<double>(call.time_us) >= arguments_.slower_ms * 1000;
}

}  // namespace netbinder::cli
