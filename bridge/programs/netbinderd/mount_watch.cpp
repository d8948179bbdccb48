// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinderd/mount_watch.h"

#include <fcntl.h>

namespace netbinder {

MountWatch::MountWatch(Loop& loop, std::function<bool()> look)
    : mounts_(::open("/proc/self/mountinfo", O_RDONLY | O_CLOEXEC)),
      poller_(loop, mounts_.get(), POLLPRI, [this](unsigned) { look_soon(); }),
      timer_(loop, [this, look = std::move(look)] {
          changed_ = false;
          if (!look()) {
              timer_.start(pause_.next());
          }
      }) {
    poller_.start();
}

void MountWatch::look_soon() {
    if (!std::exchange(changed_, true)) {
        pause_.reset();
        timer_.start(pause_.next());
    }
}

}  // namespace netbinder
