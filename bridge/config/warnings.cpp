// SPDX-License-Identifier: Apache-2.0
#include "config/warnings.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/text.h"

namespace netbinder {
namespace {

// Whether it holds on a device that the entry is for.
bool on_some_device(const MachineConfig& machine, const NameSet::Entry& entry, const NameSet& names,
                    const auto& holds) {
    return std::ranges::any_of(machine.devices, [&](const std::string& path) {
        const std::string device = device_name(path);
        return entry.device.value_or(device) == device && holds(names.on_device(device));
    });
}

bool is_granted(const MachineConfig& machine, const NameSet& names, const std::string& name) {
    const NameSet::Entry entry(name);
    return on_some_device(machine, entry, names,
                          [&](const NameSet& here) { return here.matches(entry.pattern); });
}

std::string why_no_name(const std::string& pattern) {
    if (pattern == "manager" || pattern == "netbinder") {
        return "that name stays on its machine";
    }
    std::string shortest = pattern;
    std::erase(shortest, '*');
    if (shortest.empty()
            ? pattern.empty()
            : !can_be_shared(shortest) && shortest != "manager" && shortest != "netbinder") {
        return "a name has 1 to 127 letters, digits, '_', '.', '/' and '-'";
    }
    return "";
}

// A pattern that matches another's text, stars and all, matches all that the other does.
std::string why_idle(const MachineConfig& machine, const NameSet& names,
                     const NameSet::Entry& entry) {
    if (std::string cause = why_no_name(entry.pattern); !cause.empty()) {
        return cause;
    }
    if (!entry.excludes) {
        const auto is_left = [&](const NameSet& here) { return here.matches(entry.pattern); };
        return on_some_device(machine, entry, names, is_left) ? ""
                                                              : "an exclusion takes it all back";
    }
    const auto has_effect = [&](const NameSet& here) {
        NameSet granted;
        for (const std::string& other : here.patterns()) {
            if (!other.starts_with('!')) {
                (void)granted.add(other);
            }
        }
        return entry.pattern.find('*') != std::string::npos ? !granted.empty()
                                                            : granted.matches(entry.pattern);
    };
    return on_some_device(machine, entry, names, has_effect)
               ? ""
               : "it only takes away what another entry grants, such as '*'";
}

}  // namespace

std::vector<std::string> idle_entries(const MachineConfig& machine, const PeerConfig& peer,
                                      const ini::Setting& setting) {
    std::vector<std::string> warnings;
    const auto warn = [&](std::string_view entry, std::string_view cause) {
        if (!cause.empty()) {
            warnings.push_back(
                fmt::format("{}: '{}' can never match a name: {}", setting.key, entry, cause));
        }
    };
    const std::vector<std::string> items = ini::split_list(setting.value);
    if (setting.key == "export" || setting.key == "import") {
        const NameSet& names = setting.key == "export" ? peer.exports : peer.imports;
        for (const std::string& entry : split_names(setting.value)) {
            const NameSet::Entry parts(entry);
            warn(entry, why_idle(machine, names, parts));
            if (parts.pattern.starts_with('-')) {
                warnings.push_back(fmt::format("{}: '{}' excludes nothing; write '!' for that",
                                               setting.key, entry));
            } else if (const std::string theirs = peer.renames.remote_name(parts.pattern);
                       setting.key == "import" && parts.excludes && theirs != parts.pattern) {
                warnings.push_back(fmt::format(
                    "import: '{}' is matched against the peer's names; to keep {} out, write '!{}'",
                    entry, parts.pattern, theirs));
            }
        }
    } else if (setting.key == "allow-codes" && !items.empty()) {
        warn(items[0],
             is_granted(machine, peer.exports, items[0]) ? "" : "'export' does not grant it");
    } else if (setting.key == "rename") {
        for (size_t i = 0; i < items.size(); i += 3) {
            warn(items[i],
                 is_granted(machine, peer.imports, items[i]) ? "" : "'import' does not grant it");
        }
    }
    return warnings;
}

std::vector<std::string> idle_lazy_names(const Config& config, const ini::Setting& setting) {
    std::vector<std::string> warnings;
    for (const std::string& name : split_names(setting.value)) {
        if (std::ranges::none_of(config.peers, [&](const PeerConfig& peer) {
                return is_granted(config.machine, peer.exports, name);
            })) {
            warnings.push_back(
                fmt::format("lazy: '{}' can never match a name: no 'export' grants it", name));
        }
    }
    return warnings;
}

}  // namespace netbinder
