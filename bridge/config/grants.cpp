// SPDX-License-Identifier: Apache-2.0
#include "config/grants.h"

#include <fmt/core.h>

#include "base/text.h"

namespace netbinder {
namespace {

Grant judge(std::string_view key, const NameSet& names, const PeerConfig& peer,
            const std::string& device, const std::string& name) {
    if (!can_be_shared(name)) {
        return {false, name + " cannot be the name of a shared service",
                "use 1 to 127 letters, digits, '_', '.', '/' and '-', and neither 'manager' nor "
                "'netbinder'"};
    }
    const std::string setting = fmt::format("'{}' of [peer {}]", key, peer.name);
    const NameSet here = names.on_device(device);
    if (const auto entry = here.decisive(name); entry && entry->starts_with('!')) {
        return {false, fmt::format("{} excludes it with {}", setting, *entry),
                fmt::format("take {} out of {}, and run 'netbinder reload'", *entry, setting)};
    } else if (entry) {
        return {true, fmt::format("{} has {}", setting, *entry)};
    }

    Grant refusal{false, fmt::format("{} does not match {}", setting, name),
                  fmt::format("add {} to {}, and run 'netbinder reload'", name, setting)};
    for (const std::string& text : names.patterns()) {
        const NameSet::Entry entry(text);
        if (!entry.excludes && entry.device && names.on_device(*entry.device).matches(name)) {
            refusal.cause += fmt::format(" on {}, but only on {}", device, *entry.device);
            return refusal;
        }
    }
    if (const auto near = near_spellings(name, here.patterns()); !near.empty()) {
        refusal.cause += fmt::format("; it has {}", join(near, ", "));
    }
    return refusal;
}

}  // namespace

Grant export_grant(const PeerConfig& peer, const std::string& device, const std::string& name,
                   bool is_relayed) {
    Grant grant = judge("export", peer.exports, peer, device, name);
    if (grant.is_granted && is_relayed && !peer.exports.on_device(device).names_exactly(name)) {
        return {false, grant.cause + ", but a pattern does not pass another peer's service on",
                fmt::format("add {} itself to 'export' of [peer {}], and run 'netbinder reload'",
                            name, peer.name)};
    }
    return grant;
}

Grant import_grant(const PeerConfig& peer, const std::string& device, const std::string& name) {
    Grant grant = judge("import", peer.imports, peer, device, name);
    const auto local = peer.renames.local_name(name);
    if (grant.is_granted && (!local || !can_be_shared(*local))) {
        return {false,
                local ? fmt::format("'prefix' makes it {}, which cannot be a name", *local)
                      : "'rename' gives the name that it would have here to another service",
                fmt::format("give it a name of its own in 'rename' of [peer {}]", peer.name)};
    }
    return grant;
}

std::vector<std::string> code_limits(const PeerConfig& peer, const std::string& device,
                                     const std::string& name) {
    std::vector<std::string> limits;
    std::vector<std::string> allowed;
    for (const auto& [text, items] : peer.codes.allowed()) {
        if (text == name || text == device + ':' + name) {
            allowed.insert(allowed.end(), items.begin(), items.end());
        }
    }
    if (!allowed.empty()) {
        limits.push_back("'allow-codes' leaves it only the codes " + join(allowed, " "));
    }
    if (!peer.codes.denied().empty()) {
        limits.push_back("'deny-codes' bars " + join(peer.codes.denied(), " "));
    }
    return limits;
}

}  // namespace netbinder
