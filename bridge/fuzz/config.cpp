// SPDX-License-Identifier: Apache-2.0
// The input is a configuration file, and is also read as a key file, a key and an address.
#include "config/config.h"

#include <grp.h>
#include <gtest/gtest.h>
#include <sys/mman.h>

#include "base/fd.h"
#include "base/file.h"
#include "base/text.h"
#include "config/ini.h"
#include "fuzz/target.h"

// The real one may ask a directory server.
extern "C" group* __wrap_getgrnam(const char* name) {
    static group root{};
    return std::string_view(name) == "root" ? &root : nullptr;
}

namespace netbinder {

// What config_test.cpp is compiled to call in place of parse_config().
Result<Config> keep_and_parse_config(std::string_view contents, const std::string& path) {
    fuzz::Seed{std::string(contents)}.keep();
    return parse_config(contents, path);
}

namespace fuzz {
namespace {

const std::string kPath = "/folder/file";

void check_address(const Address& address) {
    const auto again = Address::parse(address.to_string());
    require(again && *again == address, "an address does not read back");
    const auto* tcp = address.as<TcpAddress>();
    require(!tcp || (tcp->port != 0 && !tcp->host.empty()), "an address is not whole");
    require(address.to_string().find_first_of(std::string_view("\0\r\n", 3)) == std::string::npos,
            "an address would be cut short, or would break a request's line");
}

void check_key(const PublicKey& key) {
    const auto again = parse_public_key(encode_key(key));
    require(again && *again == key, "a key does not read back");
}

void check_path(const std::string& path) {
    require(path.starts_with('/') && path.find('\0') == path.npos,
            "a path is relative, or would be cut short");
}

void check_names(const NameSet& names) {
    require(names.covers(names), "a set of names does not cover itself");
    const NameSet here = names.on_device("binder");
    for (const std::string& pattern : here.patterns()) {
        require(here.matches(pattern), "a pattern does not match itself");
        require(here.names_exactly(pattern) == (pattern.find('*') == pattern.npos),
                "a pattern is taken for a name, or a name for a pattern");
    }
}

void check_peer(const PeerConfig& peer) {
    require(!peer.name.empty() && escape(peer.name) == peer.name, "a peer has no plain name");
    require(peer.timeout.count() > 0, "a link would time out at once");
    require(changed_settings(peer, peer).empty(), "reloading the same file would change it");
    require(!peer.keys.empty(), "a peer has no key");
    std::ranges::for_each(values_of(peer.keys), check_key);
    std::ranges::for_each(values_of(peer.addresses), check_address);
    check_names(peer.exports);
    check_names(peer.imports);
    for (const auto& [theirs, ours] : peer.renames.pairs()) {
        require(peer.renames.local_name(theirs) == ours && can_be_shared(ours),
                "a service is renamed wrongly");
    }
    const auto uids = UidMap::parse(ini::split_list(peer.uids.to_string()));
    require(static_cast<bool>(uids), "a uid map does not read back");
    for (const uint32_t uid : {0U, 1U, 1000U, 65534U, UINT32_MAX - 1, UINT32_MAX}) {
        require(uids->map(uid) == peer.uids.map(uid), "a uid map reads back differently");
        require(peer.uids.map(uid) != UINT32_MAX, "a uid is mapped to -1");
    }
}

void check_config(std::string_view text) {
    const auto config = parse_config(text, kPath);
    if (!config) {
        const std::string& message = config.error().message;
        require(message.starts_with(kPath + ':'), "an error does not name the file");
        require_cause(message.substr(kPath.size()));
        const long line = std::strtol(message.c_str() + kPath.size() + 1, nullptr, 10);
        const auto decoded = decode_text(text);
        require(!decoded ||
                    (line >= 1 && line <= 1 + std::count(decoded->begin(), decoded->end(), '\n')),
                "an error names a line that is not there");
        return;
    }
    const MachineConfig& machine = config->machine;
    check_path(machine.key_file);
    check_path(machine.control_socket);
    require(!machine.devices.empty(), "there is no device");
    for (const std::string& device : machine.devices) {
        check_path(device);
        require(!machine.servicemanager(device).empty(), "a device has no servicemanager");
    }
    for (const Address& address : machine.listen) {
        check_address(address);
    }
    for (const PeerConfig& peer : config->peers) {
        check_peer(peer);
        for (const PeerConfig& other : config->peers) {
            require(&peer == &other ||
                        (peer.name != other.name && !other.has_key(peer.keys.back().value)),
                    "two peers have one name or one key");
        }
    }
}

// The key's reader takes a descriptor. This one is of memory.
void check_key_file(std::string_view text) {
    static const UniqueFd file(memfd_create("key", MFD_CLOEXEC));
    require(lseek(file.get(), 0, SEEK_SET) == 0 && write_all(file.get(), text) &&
                ftruncate(file.get(), text.size()) == 0 && lseek(file.get(), 0, SEEK_SET) == 0,
            "cannot write a memfd");
    if (const auto pair = read_private_key(file.get())) {
        check_key(pair->public_key);
    } else {
        require_cause(pair.error().message);
        for (const std::string& word : ini::split_list(pair.error().message)) {
            require(word.size() < 20 || text.find(word) == text.npos, "an error quotes a key file");
        }
    }
}

}  // namespace

void run(Input input) {
    const std::string_view text = to_text(input.rest());
    check_config(text);
    check_key_file(text);
    if (const auto address = Address::parse(text)) {
        check_address(*address);
    } else {
        require_cause(address.error().message);
    }
    const std::string line = escape(text);
    require(std::none_of(line.begin(), line.end(), [](uint8_t c) { return c < ' ' || c == 0x7f; }),
            "a control character would reach the log");
}

void write_seeds() {
    testing::InitGoogleTest();
    require(RUN_ALL_TESTS() == 0, "the configuration's unit tests fail");
    Seed{"# comment\n" + encode_key({}) + '\n'}.keep();
    for (const char* address : {"tcp://[fe80::1%eth0]:7466", "unix:@a", "vsock://host:1",
                                "exec:ssh 'a b' \"'\"", "https://a:1/b?c", "xmpp:a@b/c"}) {
        Seed{std::string(address)}.keep();
    }
}

}  // namespace fuzz
}  // namespace netbinder
