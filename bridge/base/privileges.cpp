// SPDX-License-Identifier: Apache-2.0
#include "base/privileges.h"

#include <fmt/core.h>
#include <grp.h>
#include <pwd.h>
#include <sys/prctl.h>
#include <unistd.h>

#include <fstream>
#include <memory>
#include <vector>

#include "base/platform.h"

namespace netbinder {
namespace {

using Capabilities = std::unique_ptr<std::remove_pointer_t<cap_t>, int (*)(void*)>;

User user_named(const char* name, uint32_t otherwise) {
    const passwd* const entry = platform().is_android ? nullptr : getpwnam(name);
    return entry ? User{entry->pw_uid, entry->pw_gid} : User{otherwise, otherwise};
}

// On Android, groups give the rights to the network and to /proc.
std::vector<gid_t> groups_to_keep() {
    std::vector<gid_t> groups(platform().is_android ? std::max(getgroups(0, nullptr), 0) : 0);
    groups.resize(groups.empty() ? 0 : std::max(getgroups(groups.size(), groups.data()), 0));
    std::erase(groups, 0);
    return groups;
}

}  // namespace

User User::of_bridge() {
    return user_named("netbinder", 65529);
}

User User::of_servicemanager() {
    return user_named("netbinder-names", 65527);
}

// The bridge makes its io_uring while it is root, which a helper never is.
User User::of_helpers() {
    User user = user_named("netbinder-channel", 65528);
    if (int64_t group = 0; std::ifstream("/proc/sys/kernel/io_uring_group") >> group && group > 0) {
        user.other_group = group;
    }
    return user;
}

Result<void> close_bounds() {
    // This takes CAP_SETPCAP. Whoever started the bridge without it has chosen the bounds.
    for (cap_value_t capability = 0; CAP_IS_SUPPORTED(capability); ++capability) {
        cap_drop_bound(capability);
    }
    return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 ? Result<void>()
                                                       : errno_error("cannot drop capabilities");
}

Result<void> become(User user, Root root) {
    if (geteuid() != 0) {
        return {};
    }
    int parent_signal = 0;
    prctl(PR_GET_PDEATHSIG, &parent_signal);
    std::vector<gid_t> groups = groups_to_keep();
    if (user.other_group) {
        groups.push_back(*user.other_group);
    }
    Result<void> outcome;
    if (setresgid(user.gid, user.gid, user.gid) != 0 ||
        (setgroups(groups.size(), groups.data()) != 0 && getgroups(0, nullptr) > 0)) {
        outcome = errno_error("it keeps root's groups, since it cannot change them");
    }
    const uid_t effective = root == Root::kStaysEffective ? 0 : user.uid;
    if (setresuid(user.uid, effective, effective) != 0) {
        const int code = errno;
        outcome =
            errno_error(fmt::format("it stays root, since it cannot be uid {}", user.uid), code);
    }
    prctl(PR_SET_PDEATHSIG, parent_signal);  // a change of user clears it
    return outcome;
}

Result<void> keep_only(std::initializer_list<cap_value_t> kept) {
    const Capabilities before(cap_get_proc(), cap_free);
    const Capabilities after(cap_init(), cap_free);
    for (const cap_value_t capability : kept) {
        cap_flag_value_t has = CAP_CLEAR;
        cap_get_flag(before.get(), capability, CAP_PERMITTED, &has);
        cap_set_flag(after.get(), CAP_PERMITTED, 1, &capability, has);
        cap_set_flag(after.get(), CAP_EFFECTIVE, 1, &capability, has);
    }
    if (!before || !after || cap_set_proc(after.get()) != 0) {
        return errno_error("cannot drop capabilities");
    }
    return {};
}

}  // namespace netbinder
