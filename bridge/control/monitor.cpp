// SPDX-License-Identifier: Apache-2.0
#include "control/monitor.h"

namespace netbinder {

void Monitor::publish(CallRecord call) {
    const std::string_view line = write_json_line(call, buffer_);
    for (Listener* listener : listeners_) {
        listener->on_line(line);
    }
}

}  // namespace netbinder
