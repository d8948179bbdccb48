// SPDX-License-Identifier: Apache-2.0
#include <grp.h>

#include <nlohmann/json.hpp>

#include "base/errors.h"
#include "base/log.h"
#include "base/text.h"
#include "config/grants.h"
#include "config/secrets.h"
#include "config/values.h"
#include "programs/netbinder/commands.h"
#include "ring/binder_device.h"

namespace netbinder::cli {
namespace {

using Json = nlohmann::ordered_json;

std::string listed(const std::vector<std::string>& words) {
    return words.empty() ? "(nothing)" : join(words, " ");
}

std::string field(std::string_view name, std::string_view value) {
    return fmt::format("  {}: {}\n", name, escape(value));
}

std::string describe_servicemanager(const std::string& setting) {
    if (setting == "auto") {
        return "the system's servicemanager, whose dialect is detected";
    }
    if (setting == "standalone") {
        return "netbinder-servicemanager, which outlives the bridge";
    }
    if (setting == "builtin") {
        return "netbinderd is the servicemanager";
    }
    return "the system's servicemanager, in the dialect of " + setting;
}

std::string describe_users(std::optional<gid_t> gid) {
    if (!gid) {
        return "root";
    }
    const group* entry = getgrgid(*gid);
    return "root and group " + (entry ? entry->gr_name : std::to_string(*gid));
}

std::vector<std::string> texts_of(const std::vector<Address>& addresses) {
    std::vector<std::string> texts;
    for (const Address& address : addresses) {
        texts.push_back(address.to_string());
    }
    return texts;
}

std::vector<std::string> texts_of(const std::vector<PublicKey>& keys) {
    std::vector<std::string> texts;
    for (const PublicKey& key : keys) {
        texts.push_back(encode_key(key));
    }
    return texts;
}

std::string describe_relays(const MachineConfig& machine) {
    std::string text;
    if (!machine.ca_file.empty()) {
        text += field("trusts for TLS", "the system's authorities and " + machine.ca_file);
    }
    if (machine.xmpp_account()) {
        text += field("XMPP password", "in " + machine.xmpp_password_file) +
                field("XMPP server",
                      machine.xmpp_server ? machine.xmpp_server->authority() : "the domain's own");
    }
    return text;
}

std::string describe(const MachineConfig& machine, const KeyPair& key) {
    std::string text = "machine\n" + field("public key", encode_key(key.public_key)) +
                       field("key file", machine.key_file) +
                       field("listens on", listed(texts_of(machine.listen))) +
                       describe_relays(machine) + field("binder devices", listed(machine.devices));
    for (const std::string& device : machine.devices) {
        text += field("names on " + escape(device),
                      describe_servicemanager(machine.servicemanager(device)));
        if (machine.libbinder(device)) {
            text += field("libbinder on " + escape(device), machine.libbinder_name(device));
        }
    }
    if (machine.insists_on_ring) {
        text += field("driver", "only the patched one");
    }
    if (!machine.lazy.empty()) {
        text += field("lazy services", listed(machine.lazy.patterns()));
    }
    return text +
           field("look-ups in the netbinder service", machine.serves_lookups ? "on" : "off") +
           field("shared memory arrives", to_string(machine.shared_memory)) +
           field("control socket", machine.control_socket) +
           field("controlled by", describe_users(machine.control_group)) +
           field("unfinished handshakes", fmt::format("at most {}", machine.max_handshakes));
}

std::string describe(const Renames& renames) {
    std::string text;
    for (const auto& [theirs, ours] : renames.pairs()) {
        text += field("its " + escape(theirs) + " appears as", ours);
    }
    if (!renames.prefix().empty()) {
        text += field(text.empty() ? "its names appear as" : "its other names appear as",
                      renames.prefix() + "NAME");
    }
    return text;
}

std::string describe(const Codes& codes) {
    std::string text;
    for (const auto& [name, items] : codes.allowed()) {
        text += field("may call " + escape(name) + " only with", listed(items));
    }
    return text +
           (codes.denied().empty() ? "" : field("may call no object with", listed(codes.denied())));
}

std::string describe(const Limits& limits) {
    return field("objects", fmt::format("at most {} in each direction", limits.objects)) +
           field("calls", fmt::format("at most {} in flight, {} deep and {} bytes large",
                                      limits.calls, limits.depth, limits.frame_size)) +
           field("queued", fmt::format("at most {} bytes", limits.queued_bytes));
}

std::string describe(const PeerConfig& peer) {
    const DescriptorPolicy& policy = peer.descriptors;
    std::string text = "\npeer " + peer.name + '\n';
    for (const std::string& key : texts_of(values_of(peer.keys))) {
        text += field("public key", key);
    }
    for (const std::string& address : texts_of(values_of(peer.addresses))) {
        text += field("dialled at", address);
    }
    return text + (peer.addresses.empty() ? field("dialled at", "(it dials us)") : "") +
           field("may use", listed(peer.exports.patterns())) + describe(peer.codes) +
           field("may offer", listed(peer.imports.patterns())) + describe(peer.renames) +
           field("callers' uid", peer.uids.to_string()) +
           field("callers' priority", "at most " + to_string(peer.max_priority)) +
           field("link ends after", fmt::format("{} s of silence", peer.timeout.count())) +
           describe(peer.limits) +
           field("descriptors",
                 fmt::format("at most {} in each direction", policy.max_descriptors)) +
           field("shared memory",
                 fmt::format("copied up to {} bytes; {} if it can still be written",
                             policy.max_region_size,
                             policy.refuse_writable_regions ? "refused"
                             : policy.shares_regions        ? "live"
                                                            : "a snapshot")) +
           field("a fault waits", fmt::format("at most {} s", policy.memory_timeout.count()));
}

std::string describe(const Config& config, const KeyPair& key) {
    std::string text = describe(config.machine, key);
    for (const PeerConfig& peer : config.peers) {
        text += describe(peer);
    }
    return text;
}

std::string dump(const Json& json) {
    return json.dump(-1, ' ', true, Json::error_handler_t::replace) + '\n';
}

Json encode(const PeerConfig& peer) {
    Json json;
    json["name"] = peer.name;
    json["public_key"] = encode_key(peer.keys.front().value);
    json["address"] = peer.addresses.empty() ? Json() : Json(peer.addresses[0].value.to_string());
    json["export"] = peer.exports.patterns();
    json["import"] = peer.imports.patterns();
    json["prefix"] = peer.renames.prefix();
    json["rename"] = peer.renames.pairs();
    json["uid"] = peer.uids.to_string();
    json["timeout"] = peer.timeout.count();
    json["writable_memfd"] = peer.descriptors.refuse_writable_regions ? "refuse" : "snapshot";
    json["max_memfd_size"] = peer.descriptors.max_region_size;
    json["max_descriptors"] = peer.descriptors.max_descriptors;
    json["max_objects"] = peer.limits.objects;
    json["max_calls"] = peer.limits.calls;
    json["max_depth"] = peer.limits.depth;
    json["max_frame_size"] = peer.limits.frame_size;
    json["max_queued_bytes"] = peer.limits.queued_bytes;
    json["shares_memory"] = peer.descriptors.shares_regions;
    json["memory_timeout"] = peer.descriptors.memory_timeout.count();
    json["public_keys"] = texts_of(values_of(peer.keys));
    json["addresses"] = texts_of(values_of(peer.addresses));
    json["max_priority"] = to_string(peer.max_priority);
    json["allow_codes"] = peer.codes.allowed();
    json["deny_codes"] = peer.codes.denied();
    return json;
}

std::string to_json(const Config& config, const KeyPair& key) {
    Json json;
    Json& machine = json["machine"];
    machine["public_key"] = encode_key(key.public_key);
    machine["key_file"] = config.machine.key_file;
    machine["listen"] = texts_of(config.machine.listen);
    for (const std::string& device : config.machine.devices) {
        machine["devices"].push_back({{"path", device},
                                      {"servicemanager", config.machine.servicemanager(device)},
                                      {"libbinder", config.machine.libbinder_name(device)}});
    }
    machine["control_socket"] = config.machine.control_socket;
    machine["control_group"] =
        config.machine.control_group ? Json(*config.machine.control_group) : Json();
    machine["max_handshakes"] = config.machine.max_handshakes;
    const auto or_null = [](const std::string& text) { return text.empty() ? Json() : Json(text); };
    machine["ca_file"] = or_null(config.machine.ca_file);
    machine["xmpp_password_file"] = or_null(config.machine.xmpp_password_file);
    machine["xmpp_server"] =
        config.machine.xmpp_server ? Json(config.machine.xmpp_server->authority()) : Json();
    machine["shared_memory"] = to_string(config.machine.shared_memory);
    machine["lazy"] = config.machine.lazy.patterns();
    machine["driver"] = config.machine.insists_on_ring ? "ring" : "auto";
    machine["service_lookups"] = config.machine.serves_lookups;
    json["peers"] = Json::array();
    for (const PeerConfig& peer : config.peers) {
        json["peers"].push_back(encode(peer));
    }
    return dump(json);
}

// Each of the peers and devices that the arguments leave, in both directions.
Result<void> check_grants(const Config& config, const Arguments& arguments, const Print& print) {
    const size_t colon = arguments.name.find(':');
    const std::string name = arguments.name.substr(colon + 1);
    Json grants = Json::array();
    std::string text;
    bool is_granted = false;
    const auto add = [&](const PeerConfig& peer, const std::string& device, bool is_export,
                         const std::string& subject, const Grant& grant,
                         std::vector<std::string> notes) {
        is_granted |= grant.is_granted;
        notes.resize(grant.is_granted ? notes.size() : 0);
        const char* const direction = is_export ? "export" : "import";
        grants.push_back({{"peer", peer.name},
                          {"device", device},
                          {"direction", direction},
                          {"granted", grant.is_granted},
                          {"cause", grant.cause},
                          {"notes", notes}});
        text += escape(fmt::format("{} of {} {} {} on {}: {}, as {}", direction, subject,
                                   is_export ? "to" : "from", peer.name, device,
                                   grant.is_granted ? "granted" : "not granted", grant.cause)) +
                '\n';
        for (const std::string& note : notes) {
            text += "  " + escape(note) + '\n';
        }
    };
    bool has_peer = false;
    for (const PeerConfig& peer : config.peers) {
        if (!arguments.peer.empty() && arguments.peer != peer.name) {
            continue;
        }
        has_peer = true;
        for (const std::string& path : config.machine.devices) {
            const std::string device = device_name(path);
            if (colon != name.npos && arguments.name.substr(0, colon) != device) {
                continue;
            }
            std::vector<std::string> notes = code_limits(peer, device, name);
            if (peer.lazy.on_device(device).matches(name)) {
                notes.emplace_back("it is lazy, and may stop while no program holds it");
            }
            add(peer, device, true, name, export_grant(peer, device, name), notes);
            const std::string theirs = peer.renames.remote_name(name);
            add(peer, device, false, theirs, import_grant(peer, device, theirs),
                {"its name here is " + peer.renames.local_name(theirs).value_or("")});
        }
    }
    if (grants.empty()) {
        return has_peer ? error("{} has no device {}", config.path, arguments.name.substr(0, colon))
                        : error("{} has no peer {}", config.path, arguments.peer);
    }
    const Json json{{"service", name}, {"grants", grants}};
    auto printed = print(arguments.json ? dump(json) : text);
    return !printed || is_granted ? printed : error("{} is granted in neither direction", name);
}

}  // namespace

Result<void> check(const Arguments& arguments, const Print& print) {
    const auto config = load_config(config_path(arguments));
    for (const std::string& warning : config ? config->warnings : std::vector<std::string>()) {
        log::warn("{}", warning);
    }
    if (config && !arguments.name.empty()) {
        return check_grants(*config, arguments, print);
    }
    const auto key = config ? load_machine_key(*config) : config.error();
    if (!key) {
        return key.error();
    }
    if (const auto password = load_xmpp_password(*config); !password) {
        return password.error();
    }
    const auto is_builtin = [&](const std::string& device) {
        return config->machine.servicemanager(device) == "builtin";
    };
    if (std::ranges::any_of(config->machine.devices, is_builtin) && BinderDevice::why_unpatched()) {
        log::warn("{}", BinderDevice::builtin_error().message);
    }
    for (const PeerConfig& peer : config->peers) {
        if (peer.addresses.empty() && config->machine.listen.empty()) {
            log::warn("peer {} can never link: give it an address, or set 'listen'", peer.name);
        }
        if (peer.exports.empty() && peer.imports.empty()) {
            log::warn("no name is shared with peer {}: set 'export' or 'import'", peer.name);
        }
        const auto& imports = peer.imports.patterns();
        const auto pattern = std::find_if(
            imports.begin(), imports.end(),
            [](const std::string& each) { return each[0] != '!' && each.find('*') != each.npos; });
        if (pattern != imports.end() && peer.renames.prefix().empty()) {
            log::warn(
                "peer {} can take a name that matches {} before a local service registers it: set "
                "'prefix', or import names one by one",
                peer.name, *pattern);
        }
    }
    return print(arguments.json ? to_json(*config, *key) : describe(*config, *key));
}

}  // namespace netbinder::cli
