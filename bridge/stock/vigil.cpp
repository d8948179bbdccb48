// SPDX-License-Identifier: Apache-2.0
#include "stock/vigil.h"

#include <mutex>

#include "libbinder/constants.h"

namespace netbinder::stock {
namespace {

// Nothing wakes a thread from poll() when its process is closed.
constexpr std::chrono::milliseconds kLongestPoll{250};

}  // namespace

int Vigil::read(Returns& into) {
    Process& process = *lodging_.process;
    int code = 0;
    bool has_lost = false;
    into.is_complete = false;
    switch (state_) {
    case State::kNoCall:
        return process.read(into);
    case State::kCalled:
        code = process.read(into);
        has_lost = into.is_complete;
        break;
    case State::kReplied:
        code = process.read_one(into);
        break;
    case State::kBare:
        has_lost = process.has_work(kLongestPoll);
        code = has_lost ? read_what_is_queued(into) : 0;
        has_lost |= next_doubt_ && Clock::now() >= *next_doubt_;
        break;
    }
    if (code == 0 && has_lost && into.end == 0) {
        code = find_out_what_is_lost(into);
    }
    if (into.end != 0) {
        state_ = State::kNoCall;
        next_doubt_.reset();
        doubt_pause_.reset();
    } else if (into.is_complete) {
        state_ = State::kBare;
    }
    return code;
}

// Reads wait, so this puts something harmless at the end of the thread's queue.
int Vigil::read_what_is_queued(Returns& into) {
    static std::mutex one_watch;  // is all that a handle can have
    const binder_uintptr_t cookie = 0;
    std::unique_lock lock(one_watch);
    int code = lodging_.process->write(Commands()
                                           .add(BC_REQUEST_DEATH_NOTIFICATION, lodging_.hub, cookie)
                                           .add(BC_CLEAR_DEATH_NOTIFICATION, lodging_.hub, cookie));
    lock.unlock();
    for (into.is_watch_cleared = false; code == 0 && !into.is_watch_cleared;) {
        code = lodging_.process->read(into);
    }
    return code;
}

// If it was a callback, its sender has been told, and the reply is still to come. Binder takes a
// new call only if the thread has no other out. A true answer may have come meanwhile.
int Vigil::find_out_what_is_lost(Returns& into) {
    Process& process = *lodging_.process;
    bool is_taken = false;
    int code = process.try_call(transaction_of(lodging_.hub, kPingTransaction, {}, {}), is_taken);
    if (!is_taken) {
        for (into.skips_a_failure = code == 0; code == 0 && into.skips_a_failure;) {
            code = process.read(into);
        }
        // That read may have lost the reply, so this is asked again.
        next_doubt_ = Clock::now() + doubt_pause_.next();
        return code;
    }
    for (into.is_complete = false; code == 0 && !into.is_complete;) {
        code = process.read_one(into);
    }
    for (Returns pong; code == 0 && pong.end == 0;) {
        code = process.read(pong);
    }
    if (into.end == 0) {
        into.end = BR_FAILED_REPLY;
        into.error = -EMFILE;
    }
    return code;
}

}  // namespace netbinder::stock
