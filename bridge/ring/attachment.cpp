// SPDX-License-Identifier: Apache-2.0
#include "ring/attachment.h"

#include "core/local_parcel.h"
#include "io/foreign_fd.h"

namespace netbinder {

void Attachment::discard(Loop& loop, const netbinder_event& event) const {
    if (event.type != NETBINDER_EV_CALL && event.type != NETBINDER_EV_REPLY) {
        return;
    }
    if (auto parcel = LocalParcel::read(*std::pmr::new_delete_resource(), mapping(), event)) {
        let_go(loop, parcel->fds);
    }
}

}  // namespace netbinder
