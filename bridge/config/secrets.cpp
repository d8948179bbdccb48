// SPDX-License-Identifier: Apache-2.0
#include "config/secrets.h"

#include <fmt/core.h>
#include <sys/stat.h>

#include "base/file.h"
#include "base/steward.h"
#include "base/text.h"
#include "config/ini.h"

namespace netbinder {
namespace {

constexpr size_t kMaxPasswordFileSize = 1024;

// Blanks at the ends are left out, as they are of every other value.
Result<std::string> read_password(const std::string& path) {
    const auto fd = steward::open_for_reading(path);
    struct stat status;
    if (!fd || fstat(fd->get(), &status) != 0) {
        return fd ? Error{std::strerror(errno)} : fd.error();
    }
    if (status.st_mode & (S_IRGRP | S_IROTH)) {
        return Error{"others can read this password; chmod it to 600"};
    }
    const auto raw = read_all(fd->get(), kMaxPasswordFileSize);
    const auto text = raw ? decode_text(*raw) : raw;
    if (!text) {
        return text.error();
    }
    const std::string_view password = trim(*text);
    if (password.empty() || password.find('\n') != password.npos) {
        return Error{"it must hold one line, which is the password"};
    }
    return std::string(password);
}

}  // namespace

Result<KeyPair> load_machine_key(const Config& config) {
    auto key = read_key_file(config.machine.key_file);
    if (!key) {
        return ini::error_at(config.path, config.machine.key_file_line,
                             "key-file: " + key.error().message);
    }
    for (const PeerConfig& peer : config.peers) {
        for (const auto& [theirs, line] : peer.keys) {
            const bool is_private = theirs == key->private_key;
            if (is_private || theirs == key->public_key) {
                return ini::error_at(
                    config.path, line,
                    fmt::format("public-key: this is this machine's own {} key; use "
                                "what 'netbinder pubkey' prints on {}",
                                is_private ? "private" : "public", peer.name));
            }
            if (!is_public_key(theirs)) {
                return ini::error_at(
                    config.path, line,
                    fmt::format("public-key: this is a private key, or mistyped; use "
                                "what 'netbinder pubkey' prints on {}",
                                peer.name));
            }
        }
    }
    return key;
}

Result<std::string> load_xmpp_password(const Config& config) {
    const MachineConfig& machine = config.machine;
    auto password = machine.xmpp_account() ? read_password(machine.xmpp_password_file) : "";
    if (!password) {
        // The value is not quoted, since it may be the password itself.
        return ini::error_at(config.path, machine.xmpp_password_file_line,
                             "xmpp-password-file: " + password.error().message);
    }
    return password;
}

}  // namespace netbinder
