// SPDX-License-Identifier: Apache-2.0
// The part of a stock driver that reports a callback which may wait for its own caller.
//
// Binder shows that a call is made inside another only if both are of one host. Any other goes to
// a thread pool, which may have no thread to spare. It looks like a slow call, so it is not failed.
#include "stock/attachment.h"

namespace netbinder::stock {
namespace {

constexpr std::chrono::seconds kStep{2};
constexpr unsigned kLong = 3;  // steps

}  // namespace

void StockDriver::watch_for_long_waits() {
    if (!next_aging_.active()) {
        next_aging_.start(kStep);
    }
}

// A call that the callback was made inside is at least as old.
void StockDriver::age_calls() {
    bool has_old_inward = false;
    std::optional<uint32_t> code;
    for (const auto& [number, attachment] : attachments_) {
        attachment->age_calls([&](bool is_inward, unsigned age, uint32_t its_code) {
            has_old_inward |= is_inward && age >= kLong;
            if (!is_inward && age < kLong) {
                watch_for_long_waits();
            } else if (!is_inward && age == kLong) {
                code = its_code;
            }
        });
    }
    if (has_old_inward && code) {
        log_.warn(
            "{}: a call with code {} to a peer has waited for over {} s, and so has a peer's call "
            "here; if it is a callback from that, it waits until its target's pool has a free "
            "thread",
            path_, *code, ((kLong - 1) * kStep).count());
    }
}

void StockAttachment::age_calls(const std::function<void(bool, unsigned, uint32_t)>& visit) {
    if (is_directory_) {
        return;
    }
    for (auto& [id, context] : contexts_) {
        Frame& frame = context.stack.back();
        // A nested one has found its caller's thread.
        if (frame.is_ours || context.stack.size() == 1) {
            visit(frame.is_ours, ++frame.age, frame.code);
        }
    }
}

}  // namespace netbinder::stock
