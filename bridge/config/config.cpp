// SPDX-License-Identifier: Apache-2.0
#include "config/config.h"

#include <fmt/core.h>

#include <algorithm>
#include <functional>
#include <map>

#include "base/file.h"
#include "base/steward.h"
#include "base/text.h"
#include "config/ini.h"
#include "config/values.h"
#include "config/warnings.h"

namespace netbinder {
namespace {

constexpr size_t kMaxPeerName = 32;
constexpr size_t kMostRepeats = 8;

enum class Use {
    kRequired,
    kOptional,
    kList,      // may be repeated, and may be empty
    kRepeated,  // has one value on each line
    kRequiredRepeated,
};

struct Key {
    std::string_view name;
    Use use;
    std::function<Result<void>(const ini::Setting&)> read;
};

template <typename T, typename U>
Result<void> store(T& target, Result<U> value) {
    if (!value) {
        return value.error();
    }
    target = std::move(*value);
    return {};
}

template <typename T>
Result<void> repeat(std::vector<Listed<T>>& list, const ini::Setting& setting, Result<T> value) {
    if (!value) {
        return value.error();
    }
    const Listed<T> item{std::move(*value), setting.line};
    if (const auto same = std::ranges::find(list, item); same != list.end()) {
        return Error{fmt::format("this one is on line {} already", same->line)};
    }
    if (list.size() == kMostRepeats) {
        return Error{fmt::format("a peer has {} at most", kMostRepeats)};
    }
    list.push_back(item);
    return {};
}

Result<std::string> read_path(const Config& config, const std::string& value) {
    if (value.empty()) {
        return Error{"a path cannot be empty"};
    }
    if (value.find("\ufffd") != value.npos) {
        return Error{"the path is not valid UTF-8; save the file as UTF-8"};
    }
    const std::string folder = config.path.substr(0, config.path.rfind('/') + 1);
    return value[0] == '/' ? value : folder + value;
}

bool has_device(const MachineConfig& machine, std::string_view name) {
    return std::any_of(machine.devices.begin(), machine.devices.end(),
                       [&](const std::string& path) { return device_name(path) == name; });
}

Result<void> add_devices(Config& config, std::string_view value) {
    auto& devices = config.machine.devices;
    const auto items = ini::split_list(value);
    if (items.empty()) {
        return Error{"needs a value"};
    }
    for (const std::string& item : items) {
        const auto path = read_path(config, item);
        if (!path) {
            return path.error();
        }
        if (has_device(config.machine, device_name(*path))) {
            return Error{device_name(*path) + " is listed twice"};
        }
        devices.push_back(*path);
    }
    return {};
}

Result<void> add_listens(MachineConfig& machine, std::string_view value) {
    const auto items = ini::split_list(value);
    if (items.empty()) {
        return Error{"needs a value"};
    }
    for (const std::string& item : items) {
        const auto address = read_listen_address(item);
        if (!address) {
            return address.error();
        }
        if (std::ranges::count(machine.listen, *address) > 0) {
            return Error{item + " is listed twice"};
        }
        if (address->as<XmppAddress>() && machine.xmpp_account()) {
            return Error{"a machine has one XMPP account at most"};
        }
        machine.listen.push_back(*address);
    }
    return {};
}

Result<void> add_names(NameSet& names, std::string_view value) {
    for (const std::string& item : split_names(value)) {
        if (auto added = names.add(item); !added) {
            return added;
        }
    }
    return {};
}

Result<void> add_exact_names(NameSet& names, std::string_view value) {
    for (const std::string& item : split_names(value)) {
        if (const NameSet::Entry entry(item); entry.excludes || !can_be_shared(entry.pattern)) {
            return Error{"'" + item +
                         "' is not the name of a shared service; list them one by one"};
        }
    }
    return add_names(names, value);
}

// Each item is VALUE or DEVICE:VALUE.
Result<void> add_by_device(std::map<std::string, std::string>& values, std::string_view items,
                           Result<std::string> (*read)(std::string_view)) {
    for (const std::string& item : ini::split_list(items)) {
        const size_t colon = item.find(':');
        const auto value = read(item.substr(colon + 1));
        if (!value) {
            return value.error();
        }
        const std::string device = colon == item.npos ? "" : item.substr(0, colon);
        if (!values.emplace(device, *value).second) {
            return Error{"one device cannot have two"};
        }
    }
    return {};
}

std::string value_for(const std::map<std::string, std::string>& values,
                      const std::string& device_path) {
    auto found = values.find(device_name(device_path));
    if (found == values.end()) {
        found = values.find("");
    }
    return found == values.end() ? "auto" : found->second;
}

std::vector<Key> machine_keys(Config& config) {
    MachineConfig& machine = config.machine;
    return {
        {"key-file", Use::kRequired,
         [&](const ini::Setting& s) -> Result<void> {
             if (parse_public_key(s.value)) {
                 return Error{"this is a key; put it in a file and give the file's path"};
             }
             machine.key_file_line = s.line;
             return store(machine.key_file, read_path(config, s.value));
         }},
        {"listen", Use::kList,
         [&](const ini::Setting& s) { return add_listens(machine, s.value); }},
        {"ca-file", Use::kOptional,
         [&](const ini::Setting& s) { return store(machine.ca_file, read_path(config, s.value)); }},
        {"xmpp-password-file", Use::kOptional,
         [&](const ini::Setting& s) {
             machine.xmpp_password_file_line = s.line;
             return store(machine.xmpp_password_file, read_path(config, s.value));
         }},
        {"xmpp-server", Use::kOptional,
         [&](const ini::Setting& s) {
             return store(machine.xmpp_server, read_xmpp_server(s.value));
         }},
        {"device", Use::kList, [&](const ini::Setting& s) { return add_devices(config, s.value); }},
        {"driver", Use::kOptional,
         [&](const ini::Setting& s) {
             return store(machine.insists_on_ring, read_driver(s.value));
         }},
        {"servicemanager", Use::kList,
         [&](const ini::Setting& s) {
             return add_by_device(machine.servicemanagers, s.value, read_servicemanager);
         }},
        {"libbinder", Use::kList,
         [&](const ini::Setting& s) {
             return add_by_device(machine.libbinders, s.value, read_libbinder);
         }},
        {"shared-memory", Use::kOptional,
         [&](const ini::Setting& s) {
             return store(machine.shared_memory, read_memory_kind(s.value));
         }},
        {"lazy", Use::kList,
         [&](const ini::Setting& s) { return add_exact_names(machine.lazy, s.value); }},
        {"service-lookups", Use::kOptional,
         [&](const ini::Setting& s) {
             return store(machine.serves_lookups, read_switch(s.value));
         }},
        {"control-group", Use::kOptional,
         [&](const ini::Setting& s) { return store(machine.control_group, read_group(s.value)); }},
        {"control-socket", Use::kOptional,
         [&](const ini::Setting& s) {
             return store(machine.control_socket, read_path(config, s.value));
         }},
        {"max-handshakes", Use::kOptional,
         [&](const ini::Setting& s) { return store(machine.max_handshakes, read_limit(s.value)); }},
    };
}

std::vector<Key> peer_keys(PeerConfig& peer) {
    return {
        {"public-key", Use::kRequiredRepeated,
         [&](const ini::Setting& s) { return repeat(peer.keys, s, parse_public_key(s.value)); }},
        {"address", Use::kRepeated,
         [&](const ini::Setting& s) {
             return repeat(peer.addresses, s, read_peer_address(s.value));
         }},
        {"export", Use::kList,
         [&](const ini::Setting& s) { return add_names(peer.exports, s.value); }},
        {"import", Use::kList,
         [&](const ini::Setting& s) { return add_names(peer.imports, s.value); }},
        {"allow-codes", Use::kList,
         [&](const ini::Setting& s) { return peer.codes.allow(ini::split_list(s.value)); }},
        {"deny-codes", Use::kList,
         [&](const ini::Setting& s) { return peer.codes.deny(ini::split_list(s.value)); }},
        {"prefix", Use::kOptional,
         [&](const ini::Setting& s) { return peer.renames.set_prefix(s.value); }},
        {"rename", Use::kList,
         [&](const ini::Setting& s) { return peer.renames.add(ini::split_list(s.value)); }},
        {"timeout", Use::kOptional,
         [&](const ini::Setting& s) { return store(peer.timeout, read_link_timeout(s.value)); }},
        {"uid", Use::kOptional,
         [&](const ini::Setting& s) {
             return store(peer.uids, UidMap::parse(ini::split_list(s.value)));
         }},
        {"max-priority", Use::kOptional,
         [&](const ini::Setting& s) { return store(peer.max_priority, read_priority(s.value)); }},
        {"writable-memfd", Use::kOptional,
         [&](const ini::Setting& s) { return read_writable_memfd(s.value, peer.descriptors); }},
        {"memory-timeout", Use::kOptional,
         [&](const ini::Setting& s) {
             return store(peer.descriptors.memory_timeout, read_timeout(s.value));
         }},
        {"max-memfd-size", Use::kOptional,
         [&](const ini::Setting& s) {
             return store(peer.descriptors.max_region_size, read_size(s.value));
         }},
        {"max-descriptors", Use::kOptional,
         [&](const ini::Setting& s) {
             return store(peer.descriptors.max_descriptors, read_count(s.value));
         }},
        {"max-objects", Use::kOptional,
         [&](const ini::Setting& s) { return store(peer.limits.objects, read_limit(s.value)); }},
        {"max-calls", Use::kOptional,
         [&](const ini::Setting& s) { return store(peer.limits.calls, read_limit(s.value)); }},
        {"max-depth", Use::kOptional,
         [&](const ini::Setting& s) { return store(peer.limits.depth, read_limit(s.value)); }},
        {"max-frame-size", Use::kOptional,
         [&](const ini::Setting& s) {
             return store(peer.limits.frame_size, read_frame_size(s.value));
         }},
        {"max-queued-bytes", Use::kOptional,
         [&](const ini::Setting& s) {
             return store(peer.limits.queued_bytes, read_queue_size(s.value));
         }},
    };
}

std::string unknown_key(const std::string& name, const std::vector<Key>& keys) {
    Config config;
    PeerConfig peer;
    for (const auto& [title, others] :
         {std::pair("[machine]", machine_keys(config)), {"[peer NAME]", peer_keys(peer)}}) {
        for (const Key& key : others) {
            if (key.name == name) {
                return fmt::format("'{}' belongs in a {} section", name, title);
            }
        }
    }
    // Not quoted if it may be a private key, pasted on a line of its own.
    if (name.size() >= 43) {
        return "expected 'key = value' or a [section]";
    }
    std::vector<std::string_view> names;
    for (const Key& key : keys) {
        names.push_back(key.name);
    }
    return fmt::format("unknown key '{}'; did you mean '{}'?", name, ini::nearest(name, names));
}

Result<void> read_settings(const std::string& path, const ini::Section& section,
                           const std::vector<Key>& keys) {
    std::map<std::string_view, int> first_line;
    for (const ini::Setting& setting : section.settings) {
        const auto refuse = [&](std::string_view cause) {
            return ini::error_at(path, setting.line, cause);
        };
        const auto key = std::find_if(keys.begin(), keys.end(),
                                      [&](const Key& known) { return known.name == setting.key; });
        if (key == keys.end()) {
            return refuse(unknown_key(setting.key, keys));
        }
        const auto [first, is_first] = first_line.emplace(key->name, setting.line);
        if ((key->use == Use::kRequired || key->use == Use::kOptional) && !is_first) {
            return refuse(
                fmt::format("duplicate key '{}', first set on line {}", key->name, first->second));
        }
        if (key->use != Use::kList && ini::split_list(setting.value).empty()) {
            return refuse(fmt::format("{}: needs a value", key->name));
        }
        if (auto read = key->read(setting); !read) {
            return refuse(fmt::format("{}: {}", key->name, read.error().message));
        }
    }
    for (const Key& key : keys) {
        if ((key.use == Use::kRequired || key.use == Use::kRequiredRepeated) &&
            !first_line.contains(key.name)) {
            return ini::error_at(path, section.line,
                                 fmt::format("[{}] has no {}", section.title, key.name));
        }
    }
    return {};
}

bool is_peer_name(std::string_view name) {
    return !name.empty() && name.size() <= kMaxPeerName &&
           to_lower(name).find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789._-") == name.npos;
}

Result<void> read_peer(Config& config, const ini::Section& section, std::string_view name) {
    if (!is_peer_name(name)) {
        return ini::error_at(
            config.path, section.line,
            fmt::format(
                "write [peer NAME], with a name of 1 to {} letters, digits, '.', '_' or '-'",
                kMaxPeerName));
    }
    PeerConfig peer;
    peer.name = name;
    if (auto read = read_settings(config.path, section, peer_keys(peer)); !read) {
        return read;
    }
    for (const PeerConfig& other : config.peers) {
        for (const auto& key : peer.keys) {
            if (const auto same = std::ranges::find(other.keys, key); same != other.keys.end()) {
                return ini::error_at(config.path, key.line,
                                     fmt::format("duplicate public-key: peer {} has it on line {}",
                                                 other.name, same->line));
            }
        }
    }
    config.peers.push_back(std::move(peer));
    return {};
}

Result<void> read_section(Config& config, const ini::Section& section,
                          std::map<std::string, int>& first_line) {
    const std::string_view title = section.title;
    const size_t space = std::min(title.find_first_of(" \t"), title.size());
    const std::string kind = to_lower(title.substr(0, space));
    const std::string_view name = unquote(trim(title.substr(space)));

    const auto [first, is_first] = first_line.emplace(kind + ' ' + to_lower(name), section.line);
    if (!is_first) {
        return ini::error_at(
            config.path, section.line,
            fmt::format("duplicate section [{}], first on line {}", title, first->second));
    }
    if (kind == "peer") {
        return read_peer(config, section, name);
    }
    if (kind == "machine" && name.empty()) {
        auto read = read_settings(config.path, section, machine_keys(config));
        if (read && config.machine.xmpp_account() && config.machine.xmpp_password_file.empty()) {
            return ini::error_at(config.path, section.line,
                                 "[machine] has an XMPP account, but no xmpp-password-file");
        }
        return read;
    }
    return ini::error_at(
        config.path, section.line,
        fmt::format("unknown section [{}]; expected [machine] or [peer NAME]", title));
}

// The devices may be listed after the settings that name them.
Result<void> check_device_names(const Config& config, const ini::Setting& setting) {
    constexpr std::string_view kKeys[] = {"export",         "import",    "lazy",
                                          "servicemanager", "libbinder", "allow-codes"};
    if (std::ranges::count(kKeys, setting.key) == 0) {
        return {};
    }
    for (const std::string& item : split_names(setting.value)) {
        const auto device = NameSet::Entry(item).device;
        if (device && !has_device(config.machine, *device)) {
            return ini::error_at(config.path, setting.line,
                                 fmt::format("{}: '{}' is not among the devices of [machine]",
                                             setting.key, *device));
        }
    }
    return {};
}

void add_warnings(Config& config, const std::vector<ini::Section>& sections) {
    auto peer = config.peers.begin();
    for (const ini::Section& section : sections) {
        const bool is_peer = to_lower(section.title).starts_with("peer");
        for (const ini::Setting& setting : section.settings) {
            const auto warnings = is_peer ? idle_entries(config.machine, *peer, setting)
                                  : setting.key == "lazy" ? idle_lazy_names(config, setting)
                                                          : std::vector<std::string>();
            for (const std::string& text : warnings) {
                config.warnings.push_back(ini::error_at(config.path, setting.line, text).message);
            }
        }
        peer += is_peer;
    }
}

Result<void> check_xmpp_peers(const Config& config) {
    const XmppAddress* const ours = config.machine.xmpp_account();
    for (const PeerConfig& peer : config.peers) {
        for (const auto& [address, line] : peer.addresses) {
            const auto* theirs = address.as<XmppAddress>();
            if (theirs && (!ours || *ours == *theirs)) {
                return ini::error_at(
                    config.path, line,
                    ours
                        ? "address: this is this machine's own; give each machine its own /RESOURCE"
                        : "address: this machine must log in too; add 'listen = xmpp:USER@DOMAIN'");
            }
        }
    }
    return {};
}

}  // namespace

const XmppAddress* MachineConfig::xmpp_account() const {
    const auto found = std::ranges::find_if(listen, &Address::as<XmppAddress>);
    return found == listen.end() ? nullptr : found->as<XmppAddress>();
}

std::string MachineConfig::servicemanager(const std::string& device_path) const {
    return value_for(servicemanagers, device_path);
}

std::string MachineConfig::libbinder_name(const std::string& device_path) const {
    return value_for(libbinders, device_path);
}

std::optional<Generation> MachineConfig::libbinder(const std::string& device_path) const {
    return generation_named(libbinder_name(device_path));
}

bool PeerConfig::has_key(const PublicKey& key) const {
    return std::ranges::count(keys, key, &Listed<PublicKey>::value) > 0;
}

std::vector<std::string> changed_settings(const PeerConfig& before, const PeerConfig& after) {
    const DescriptorPolicy& old = before.descriptors;
    const DescriptorPolicy& policy = after.descriptors;
    const std::pair<const char*, bool> settings[] = {
        {"public-key", before.keys == after.keys},
        {"address", before.addresses == after.addresses},
        {"export", before.exports == after.exports},
        {"import", before.imports == after.imports},
        {"lazy", before.lazy == after.lazy},
        {"allow-codes", before.codes.allowed() == after.codes.allowed()},
        {"deny-codes", before.codes.denied() == after.codes.denied()},
        {"prefix", before.renames.prefix() == after.renames.prefix()},
        {"rename", before.renames.pairs() == after.renames.pairs()},
        {"timeout", before.timeout == after.timeout},
        {"uid", before.uids == after.uids},
        {"max-priority", before.max_priority == after.max_priority},
        {"shared-memory", old.memory_kind == policy.memory_kind},
        {"writable-memfd", old.shares_regions == policy.shares_regions &&
                               old.refuse_writable_regions == policy.refuse_writable_regions},
        {"memory-timeout", old.memory_timeout == policy.memory_timeout},
        {"max-memfd-size", old.max_region_size == policy.max_region_size},
        {"max-descriptors", old.max_descriptors == policy.max_descriptors},
        {"max-objects", before.limits.objects == after.limits.objects},
        {"max-calls", before.limits.calls == after.limits.calls},
        {"max-depth", before.limits.depth == after.limits.depth},
        {"max-frame-size", before.limits.frame_size == after.limits.frame_size},
        {"max-queued-bytes", before.limits.queued_bytes == after.limits.queued_bytes},
    };
    std::vector<std::string> names;
    for (const auto& [name, is_same] : settings) {
        if (!is_same) {
            names.emplace_back(name);
        }
    }
    return names;
}

Result<Config> parse_config(std::string_view contents, const std::string& path) {
    const auto sections = ini::parse(contents, path);
    if (!sections) {
        return sections.error();
    }
    Config config;
    config.path = path;
    std::map<std::string, int> first_line;
    for (const ini::Section& section : *sections) {
        if (auto read = read_section(config, section, first_line); !read) {
            return read.error();
        }
    }
    if (config.machine.key_file.empty()) {
        return ini::error_at(path, 1, "there is no [machine] section");
    }
    if (config.machine.devices.empty()) {
        config.machine.devices = {platform().device};
    }
    for (PeerConfig& peer : config.peers) {
        peer.descriptors.memory_kind = config.machine.shared_memory;
        peer.lazy = config.machine.lazy;
    }
    for (const ini::Section& section : *sections) {
        for (const ini::Setting& setting : section.settings) {
            if (auto checked = check_device_names(config, setting); !checked) {
                return checked.error();
            }
        }
    }
    if (auto checked = check_xmpp_peers(config); !checked) {
        return checked.error();
    }
    add_warnings(config, *sections);
    return config;
}

Result<Config> load_config(const std::string& path) {
    const auto fd = steward::open_for_reading(path);
    const auto contents = fd ? read_all(fd->get(), kMaxConfigSize) : fd.error();
    if (!contents) {
        return Error{path + ": " + contents.error().message};
    }
    return parse_config(*contents, path);
}

}  // namespace netbinder
