// SPDX-License-Identifier: Apache-2.0
#include "config/given.h"

#include <fmt/core.h>

namespace netbinder {
namespace {

bool is_full(const auto& set) {
    return set.size() >= Given::kMostRemembered;
}

template <typename T>
void remember(std::set<T>& set, T item) {
    if (!is_full(set)) {
        set.insert(std::move(item));
    }
}

}  // namespace

void Given::add_export(const std::string& device, const std::string& name, bool is_imported) {
    remember(exports_, std::tuple(device, name, is_imported));
}

void Given::add_import(const std::string& device, const std::string& remote_name) {
    remember(imports_, std::pair(device, remote_name));
}

void Given::add_uid(uint32_t remote_uid) {
    remember(uids_, remote_uid);
}

std::optional<std::string> Given::taken_by(const PeerConfig& before,
                                           const PeerConfig& after) const {
    auto taken = export_taken_by(before, after);
    taken = taken ? taken : import_taken_by(before, after);
    return taken ? taken : uid_taken_by(before.uids, after.uids);
}

std::optional<std::string> Given::export_taken_by(const PeerConfig& before,
                                                  const PeerConfig& after) const {
    if (after.exports.covers(before.exports)) {
        return std::nullopt;
    }
    for (const auto& [device, name, is_imported] : exports_) {
        const NameSet names = after.exports.on_device(device);
        if (!(is_imported ? names.names_exactly(name) : names.matches(name))) {
            return fmt::format("{} is no longer exported", name);
        }
    }
    return is_full(exports_) ? std::optional("'export' has lost an entry") : std::nullopt;
}

std::optional<std::string> Given::import_taken_by(const PeerConfig& before,
                                                  const PeerConfig& after) const {
    if (after.imports.covers(before.imports) && after.renames == before.renames) {
        return std::nullopt;
    }
    for (const auto& [device, name] : imports_) {
        if (!after.imports.on_device(device).matches(name)) {
            return fmt::format("{} is no longer imported", name);
        }
        if (after.renames.local_name(name) != before.renames.local_name(name)) {
            return fmt::format("{} is imported under another name", name);
        }
    }
    return is_full(imports_) ? std::optional("its imports have changed") : std::nullopt;
}

std::optional<std::string> Given::uid_taken_by(const UidMap& before, const UidMap& after) const {
    if (after == before) {
        return std::nullopt;
    }
    for (const uint32_t uid : uids_) {
        const uint32_t had = before.map(uid);
        if (had != platform().nobody && had != after.map(uid)) {
            return fmt::format("its uid {} is no longer {}", uid, had);
        }
    }
    return is_full(uids_) ? std::optional("'uid' has changed") : std::nullopt;
}

}  // namespace netbinder
