// SPDX-License-Identifier: Apache-2.0
#include "wire/pacer.h"

#include <algorithm>
#include <utility>

namespace netbinder {
namespace {

// Each costs the peer a record. With only one, the link would idle while its answer comes.
constexpr uint64_t kMarksInWindow = 2;

}  // namespace

void Pacer::start() {
    active_ = true;
    marked_ = read_ = sent_;
    timed_.reset();
}

std::optional<uint64_t> Pacer::on_record(size_t size, Clock::time_point now) {
    sent_ += size;
    if (sent_ - marked_ < window_ / kMarksInWindow) {
        return std::nullopt;
    }
    marked_ = sent_;
    if (!timed_) {
        timed_ = {sent_, sent_ - read_, now};
    }
    return sent_ | kMarkBit;
}

// The window becomes twice what the path holds with no queue, so it grows until there is one.
void Pacer::on_answer(uint64_t token, Clock::time_point now) {
    const uint64_t unread_now = sent_ - read_;
    read_ = std::clamp(token & ~kMarkBit, read_, marked_);
    if (!timed_ || read_ < timed_->position) {
        return;
    }
    const TimedMark mark = *std::exchange(timed_, std::nullopt);
    const auto time = std::max(now - mark.sent_at, Clock::duration{1});
    on_round_trip(time, now);
    draining_ = draining_ && mark.unread > kLeastWindow + kLeastWindow / kMarksInWindow;
    if (draining_) {
        return;
    }
    // The first mark of a burst has little before it, and the last has little behind it.
    const uint64_t unread = std::max(mark.unread, unread_now);
    if (unread < window_) {
        return;  // the window was not the limit
    }
    const double on_the_path = std::chrono::duration<double>(shortest_) / time * unread;
    window_ = std::clamp<double>(2 * on_the_path, kLeastWindow, kMostWindow);
}

// A small window empties the queue, which would otherwise pass for a part of the path.
void Pacer::on_round_trip(Clock::duration time, Clock::time_point now) {
    if (now >= shortest_until_) {
        shortest_until_ = now + kPathLife;
        shortest_ = time;
        window_ = kLeastWindow;
        draining_ = true;
    }
    shortest_ = std::min(shortest_, time);
}

}  // namespace netbinder
