// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <string>

#include "base/fd.h"
#include "base/result.h"

namespace netbinder {

// The way to one binder device. It stays with that device if the path comes to name another,
// unless the kernel has no grants.
class BinderDevice {
public:
    // Tells a device from any other that this process holds.
    using Identity = std::pair<uint64_t, uint64_t>;

    // Each is new, and they are not yet attached to each other.
    struct Files {
        UniqueFd rings;  // of /dev/netbinder
        UniqueFd binder;
    };

    static Result<BinderDevice> open(const std::string& path);

    // What the path names now.
    static Result<Identity> identify(const std::string& path);

    // The steward's parts of those two.
    static Result<UniqueFd> make_grant(const std::string& path);
    static Result<UniqueFd> locate(const std::string& path);

    const std::string& path() const { return path_; }
    Identity identity() const { return identity_; }
    Result<Files> open_files() const;

    // Why binder has no hooks, or nothing. A netbinder.ko that is not loaded yet is no such cause.
    static std::optional<std::string> why_unpatched();
    static bool is_rust();
    // Why such a binder cannot have the bridge for its servicemanager.
    static Error builtin_error();

    // Whether netbinder.ko is there, and whether the path is a binder device. What this user may
    // not open passes.
    static Result<void> check_module();
    static Result<void> check(const std::string& path);

    // Why the kernel would not take the device.
    static Error attach_error(const std::string& path, int code);

private:
    std::string path_;
    Identity identity_;
    UniqueFd grant_;  // if the kernel has grants
};

}  // namespace netbinder
