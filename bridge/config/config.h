// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <chrono>
#include <map>
#include <optional>

#include "base/platform.h"
#include "config/codes.h"
#include "config/name_set.h"
#include "config/renames.h"
#include "config/uid_map.h"
#include "libbinder/generation.h"
#include "net/channels/stream/address.h"
#include "net/noise/key.h"
#include "wire/descriptor_policy.h"
#include "wire/limits.h"

// The file that Documentation/reference/configuration.md describes. Errors read "file:line: cause".
namespace netbinder {

// What peers know a binder device by.
inline std::string device_name(const std::string& path) {
    return path.substr(path.rfind('/') + 1);
}

struct MachineConfig {
    std::string key_file;
    int key_file_line = 0;
    std::vector<Address> listen;
    std::string ca_file;             // or empty
    std::string xmpp_password_file;  // if `listen` has an account
    int xmpp_password_file_line = 0;
    std::optional<TcpAddress> xmpp_server;
    std::vector<std::string> devices;  // never empty
    std::string control_socket = platform().control_socket;
    std::optional<gid_t> control_group;
    uint32_t max_handshakes = 64;
    // By the device's name, or by "" for all others: "auto", "standalone", "builtin" or
    // "android-...".
    std::map<std::string, std::string> servicemanagers;
    // Likewise: "auto" or "android-...".
    std::map<std::string, std::string> libbinders;
    MemoryKind shared_memory = platform().is_android ? MemoryKind::kAshmem : MemoryKind::kAsSent;
    NameSet lazy;  // exact names
    bool insists_on_ring = false;
    bool serves_lookups = true;  // the netbinder service does

    std::string servicemanager(const std::string& device_path) const;
    // Nothing for "auto".
    std::optional<Generation> libbinder(const std::string& device_path) const;
    std::string libbinder_name(const std::string& device_path) const;
    const XmppAddress* xmpp_account() const;  // or null
};

// A value of a setting that may be repeated.
template <typename T>
struct Listed {
    T value;
    int line = 0;

    bool operator==(const Listed& other) const { return value == other.value; }
};

template <typename T>
std::vector<T> values_of(const std::vector<Listed<T>>& list) {
    std::vector<T> values;
    for (const Listed<T>& each : list) {
        values.push_back(each.value);
    }
    return values;
}

struct PeerConfig {
    std::string name;
    std::vector<Listed<PublicKey>> keys;  // never empty
    std::vector<Listed<Address>> addresses;
    NameSet exports;  // our services that it may use
    NameSet imports;  // its services that it may offer here
    NameSet lazy;     // as in [machine]
    Codes codes;
    Renames renames;
    UidMap uids;
    PriorityCeiling max_priority;
    DescriptorPolicy descriptors;
    Limits limits;
    std::chrono::seconds timeout{10};  // of a link that is silent

    bool has_key(const PublicKey& key) const;
};

// The names of the settings whose meaning differs.
std::vector<std::string> changed_settings(const PeerConfig& before, const PeerConfig& after);

struct Config {
    std::string path;
    MachineConfig machine;
    std::vector<PeerConfig> peers;
    std::vector<std::string> warnings;  // of entries that can have no effect
};

constexpr size_t kMaxConfigSize = 1 << 20;

Result<Config> load_config(const std::string& path);

// `path` is for messages, and is what relative paths in the file start from.
Result<Config> parse_config(std::string_view contents, const std::string& path);

}  // namespace netbinder
