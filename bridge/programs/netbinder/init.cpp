// SPDX-License-Identifier: Apache-2.0
#include <fcntl.h>
#include <sys/stat.h>

#include <filesystem>

#include "base/errors.h"
#include "base/file.h"
#include "base/log.h"
#include "config/secrets.h"
#include "programs/netbinder/commands.h"
#include "programs/netbinder/machine.h"

namespace netbinder::cli {
namespace {

constexpr uint16_t kPort = 7466;
// Long enough for a change of Wi-Fi.
constexpr std::chrono::seconds kTimeout{120};
constexpr const char* kKeyFile = "private.key";

constexpr const char* kConfiguration =
    R"(# See netbinder.conf(5). 'netbinder check' says what this file means, and
# 'netbinder reload' applies a change.

[machine]
key-file = {}

# Where peers dial this machine. Without it, the machine only dials out.
listen = {}

# The binder devices whose services can be shared.
device = {}

# auto: use the system's servicemanager. If there is none, standalone starts
# netbinder-servicemanager, and builtin makes the bridge one while it runs.
servicemanager = {}

# A group that may use the netbinder command, besides root.
#control-group = adm

# Below, paste the section that 'netbinder init' prints on each peer, and fill in:
#   export   this machine's services that the peer may use, such as: media.*, location
#   import   the peer's services that may appear here
# Its callers appear here as nobody, unless the section sets 'uid'.

)";

bool exists(const std::string& path) {
    struct stat status;
    return lstat(path.c_str(), &status) == 0;
}

// Never follows a link, replaces a file or leaves half of one.
Result<void> write_new(const std::string& path, mode_t mode, std::string_view text) {
    const UniqueFd fd(::open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode));
    if (!fd) {
        return errno_error(path);
    }
    auto written = write_all(fd.get(), text);
    if (written && ::fsync(fd.get()) != 0) {
        written = errno_error("cannot write");
    }
    if (!written) {
        ::unlink(path.c_str());
        return error("{}: {}", path, written.error().message);
    }
    log::info("wrote {}", path);
    return {};
}

Result<void> write_key(const std::string& path) {
    if (exists(path)) {
        log::info("kept {}", path);
        return {};
    }
    return write_new(path, 0600, PrivateKeyText(KeyPair::generate().private_key).line());
}

Result<void> write_files(const std::string& path) {
    const std::string folder = path.substr(0, path.rfind('/') + 1);
    std::error_code failure;
    if (!folder.empty()) {
        std::filesystem::create_directories(folder, failure);
    }
    if (failure) {
        return errno_error(folder, failure.value());
    }
    if (auto written = write_key(folder + kKeyFile); !written) {
        return written;
    }
    const Address listen = TcpAddress{has_ipv6() ? "::" : "0.0.0.0", kPort};
    return write_new(path, 0644,
                     fmt::format(kConfiguration, kKeyFile, listen.to_string(), platform().device,
                                 choose_servicemanager(platform().device)));
}

// A wildcard gives way to this machine's likeliest address. It cannot know its own CID.
std::optional<Address> as_seen_from_afar(Address address) {
    auto* http = std::get_if<HttpAddress>(&address);
    TcpAddress* const tcp = http ? &http->server : std::get_if<TcpAddress>(&address);
    if (tcp && (tcp->host == "::" || tcp->host == "0.0.0.0")) {
        tcp->host = guess_host();
    }
    const auto* vsock = address.as<VsockAddress>();
    return vsock && vsock->cid == VsockAddress::kAny ? std::nullopt : std::optional(address);
}

std::string peer_section(const MachineConfig& machine, const PublicKey& key) {
    std::string text = fmt::format("[peer {}]\npublic-key = {}\n", guess_name(), encode_key(key));
    for (const Address& listen : machine.listen) {
        if (const auto address = as_seen_from_afar(listen)) {
            text += fmt::format("address = {}\n", address->to_string());
            break;
        }
    }
    return text + fmt::format("timeout = {}\nexport =\nimport =\n", kTimeout.count());
}

}  // namespace

Result<void> init(const Arguments& arguments, const Print& print) {
    const std::string path = config_path(arguments);
    if (exists(path)) {
        log::info("kept {}", path);
    } else if (auto written = write_files(path); !written) {
        return error("{}{}", written.error().message,
                     arguments.config.empty() && geteuid() != 0 ? "; run this as root" : "");
    }
    const auto config = load_config(path);
    const auto key = config ? load_machine_key(*config) : config.error();
    if (!key) {
        return key.error();
    }
    log::info("paste this into the peer's configuration, and fill in 'export' and 'import' there:");
    return print(peer_section(config->machine, key->public_key));
}

}  // namespace netbinder::cli
