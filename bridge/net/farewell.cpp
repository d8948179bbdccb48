// SPDX-License-Identifier: Apache-2.0
#include "net/farewell.h"

namespace netbinder {

Farewell::Farewell(Loop& loop, Remains remains, std::function<void()> on_done)
    : remains_(std::move(remains)),
      on_done_(std::move(on_done)),
      patience_(loop, [this] { finish(); }) {
    patience_.start(kPatience);
    remains_.stream->start(*this, remains_.buffers);
    if (remains_.sending) {
        remains_.stream->hurry();
    } else {
        on_sent();
    }
    if (!remains_.receiving) {
        on_received(0);
    }
}

void Farewell::on_received(size_t /*size*/) {
    remains_.stream->receive(remains_.scratch);
}

void Farewell::on_sent() {
    if (!remains_.record.empty()) {
        remains_.stream->send(std::exchange(remains_.record, {}));
    }
}

void Farewell::on_failed(const Error& /*cause*/) {
    finish();
}

void Farewell::finish() {
    std::exchange(on_done_, nullptr)();
}

}  // namespace netbinder
