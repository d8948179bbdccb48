// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <sys/capability.h>

#include <initializer_list>
#include <optional>

#include "base/result.h"

// Privileges belong to a thread, so they must be given up before there is a second one.
namespace netbinder {

struct User {
    uid_t uid;
    gid_t gid;
    std::optional<gid_t> other_group = {};

    // The account of that name. If there is none, ids that neither Debian nor Android gives out.
    static User of_bridge();          // "netbinder"
    static User of_helpers();         // "netbinder-channel"
    static User of_servicemanager();  // "netbinder-names"
};

// Leaves no way to get a capability that the process does not have now.
Result<void> close_bounds();

// An effective uid opens files and sends binder's calls. The real one writes to sockets.
enum class Root { kGoes, kStaysEffective };

// Does nothing unless the process is root's. If it fails, it has done what it could.
Result<void> become(User user, Root root = Root::kGoes);

// Gives up every capability but these.
Result<void> keep_only(std::initializer_list<cap_value_t> kept);

}  // namespace netbinder
