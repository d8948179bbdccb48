// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinderd/privileges.h"

#include <sys/capability.h>
#include <sys/prctl.h>

#include <memory>

namespace netbinder {

Result<void> drop_privileges() {
    // This takes CAP_SETPCAP. Whoever started the bridge without it has chosen the bounds.
    for (cap_value_t capability = 0; CAP_IS_SUPPORTED(capability); ++capability) {
        cap_drop_bound(capability);
    }
    const std::unique_ptr<std::remove_pointer_t<cap_t>, int (*)(void*)> kept(
        cap_from_text("cap_setuid=ep"), cap_free);
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 || !kept || cap_set_proc(kept.get()) != 0) {
        return errno_error("cannot drop capabilities");
    }
    return {};
}

}  // namespace netbinder
