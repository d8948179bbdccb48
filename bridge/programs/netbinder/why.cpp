// SPDX-License-Identifier: Apache-2.0
#include "base/errors.h"
#include "base/text.h"
#include "config/secrets.h"
#include "control/client.h"
#include "programs/netbinder/commands.h"
#include "programs/netbinder/format.h"
#include "ring/binder_device.h"

namespace netbinder::cli {
namespace {

// Why no bridge runs, as far as can be seen without one.
Diagnosis diagnose_absence(const Arguments& arguments, const Error& silence) {
    Diagnosis diagnosis{arguments.name};
    const auto step = [&](const char* name, const Result<void>& outcome, const std::string& finding,
                          std::string cure = "") {
        Finding& found = diagnosis.steps.emplace_back(Finding{name, "", true, finding});
        if (!outcome) {
            // The bridge's errors at its start have their cures after a semicolon.
            const std::string& text = outcome.error().message;
            const size_t end = cure.empty() ? text.find("; ") : text.npos;
            cure = end != text.npos ? text.substr(end + 2) + "; then start netbinderd" : cure;
            found = {name, "", false, text.substr(0, end),
                     cure.empty() ? "see the kernel's log" : cure};
            diagnosis.failed_step = name;
        }
        return found.ok;
    };
    const std::string path = config_path(arguments);
    const auto config = load_config(path);
    const auto why_stock =
        config && config->machine.insists_on_ring ? std::nullopt : BinderDevice::why_unpatched();
    if (!step("module", why_stock ? Result<void>() : BinderDevice::check_module(),
              module_finding(why_stock))) {
        return diagnosis;
    }
    Result<void> usable = config ? Result<void>() : config.error();
    if (config && geteuid() == 0) {  // nobody else may read the key
        const auto key = load_machine_key(*config);
        usable = key ? Result<void>() : key.error();
    }
    if (!step("configuration", usable, path + " can be read",
              "correct it, or write one with 'netbinder init'; then start netbinderd")) {
        return diagnosis;
    }
    for (const std::string& device : config->machine.devices) {
        if (why_stock && config->machine.servicemanager(device) == "builtin") {
            step("configuration", BinderDevice::builtin_error(), "");
            return diagnosis;
        }
        if (!step("device", BinderDevice::check(device), device + " is a binder device")) {
            return diagnosis;
        }
    }
    step("bridge", silence, "", "start netbinderd; if it stops again, its last line says why");
    return diagnosis;
}

Result<Diagnosis> ask_why(const Arguments& arguments) {
    const auto path = find_control_socket(arguments);
    if (path && access(path->c_str(), W_OK) != 0 && errno == EACCES) {
        return ControlClient::ask(*path, "status").error();
    }
    const auto spaceless = [](const std::string& text) {
        std::string word = escape(text);
        std::ranges::replace(word, ' ', '?');
        return word;
    };
    auto client =
        path ? ControlClient::ask(*path, fmt::format("why {} {}", spaceless(arguments.peer),
                                                     escape(arguments.name)))
             : path.error();
    if (!client) {
        return diagnose_absence(arguments, client.error());
    }
    const auto json = client->read_answer();
    return json ? diagnosis_from_json(*json) : json.error();
}

}  // namespace

Result<void> why(const Arguments& arguments, const Print& print) {
    const auto diagnosis = ask_why(arguments);
    if (!diagnosis) {
        return diagnosis.error();
    }
    auto printed = print(arguments.json ? to_json(*diagnosis) + '\n' : to_text(*diagnosis));
    if (printed && !diagnosis->works) {
        return error("{} is stopped at the step '{}'", arguments.name, diagnosis->failed_step);
    }
    return printed;
}

}  // namespace netbinder::cli
