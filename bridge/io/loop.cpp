// SPDX-License-Identifier: Apache-2.0
#include "io/loop.h"

#include <cassert>
#include <thread>

#include "io/epoll_ring.h"
#include "io/errands.h"
#include "io/unmapped_ring.h"
#include "io/workers.h"

namespace netbinder {
namespace {

// Tasks that keep scheduling tasks give way to I/O after this many rounds.
constexpr int kMaxRounds = 8;

// Of Linux 6.15, and of later updates to older lines.
constexpr unsigned kFeatureNoIowait = 1U << 17;
constexpr unsigned kEnterNoIowait = 1U << 7;

Error setup_error(int code) {
    Error error = errno_error("cannot set up io_uring", code);
    if (code == ENOMEM) {
        error.message += "; raise the locked-memory limit (ulimit -l)";
    }
    return error;
}

}  // namespace

Task::Task(Loop& loop, std::function<void()> callback)
    : loop_(loop), callback_(std::make_shared<std::function<void()>>(std::move(callback))) {}

void Task::schedule() {
    if (!linked() || is_put_off_) {
        is_put_off_ = false;
        loop_.tasks_.push_back(*this);
    }
}

void Task::schedule_for_next_turn() {
    if (!linked()) {
        is_put_off_ = true;
        loop_.put_off_.push_back(*this);
    }
}

Hook::Hook(Loop& loop, std::function<void()> callback)
    : callback_(std::make_shared<std::function<void()>>(std::move(callback))) {
    loop.hooks_.push_back(*this);
}

Operation::Operation(Loop& loop, Callback callback, std::shared_ptr<void> memory)
    : loop_(loop), state_(new State) {
    state_->callback = std::move(callback);
    state_->memory = std::move(memory);
}

Operation::~Operation() {
    if (state_->stage == Stage::kQueued) {
        state_->unlink();
        state_->stage = Stage::kIdle;
    }
    if (!pending() && !state_->in_callback) {
        delete state_;
        return;
    }
    cancel();
    state_->orphaned = true;
    ++loop_.orphans_;
}

io_uring_sqe* Operation::prepare() {
    assert(!pending());
    state_->stage = Stage::kQueued;
    state_->quiet = false;
    state_->withdrawn = false;
    std::memset(&state_->sqe, 0, sizeof(state_->sqe));
    loop_.queue_.push_back(*state_);
    return &state_->sqe;
}

io_uring_sqe* Operation::prepare_quiet() {
    io_uring_sqe* const sqe = prepare();
    // Without this flag, nothing would say that the CQE of a failure is still to come.
    state_->quiet = loop_.ring_.flags & IORING_SETUP_TASKRUN_FLAG;
    return sqe;
}

void Operation::cancel() {
    if (state_->stage == Stage::kQueued) {
        io_uring_prep_nop(&state_->sqe);
        state_->quiet = false;
        state_->withdrawn = true;
    } else if (state_->stage == Stage::kSubmitted) {
        loop_.queue_.push_back(*state_);
    }
}

Result<std::unique_ptr<Loop>> Loop::create(unsigned entries) {
    std::unique_ptr<Loop> loop(new Loop);
    if (auto ready = loop->set_up(entries); !ready) {
        return ready.error();
    }
    // That alarms operators, and keeps the processor from its deeper sleep. Sleeping elsewhere
    // would not do: on such kernels, deferred work wakes neither a poll of the ring nor, always,
    // its eventfd.
    if (loop->has_ring_ && !(loop->ring_.features & kFeatureNoIowait)) {
        if (auto ready = loop->use_epoll("this kernel counts a wait in io_uring as iowait");
            !ready) {
            return ready.error();
        }
    }
    return loop;
}

Result<void> Loop::use_epoll(std::string cause) {
    auto epoll = EpollRing::create();
    if (!epoll) {
        return epoll.error();
    }
    if (std::exchange(has_ring_, false)) {
        io_uring_queue_exit(&ring_);
    }
    ring_ = {};
    epoll_ = std::move(*epoll);
    why_epoll_ = std::move(cause);
    return {};
}

Result<void> Loop::set_up(unsigned entries) {
    constexpr unsigned kFlags = IORING_SETUP_SUBMIT_ALL | IORING_SETUP_SINGLE_ISSUER |
                                IORING_SETUP_DEFER_TASKRUN | IORING_SETUP_TASKRUN_FLAG;
    int result = init_unmapped_ring(entries, ring_, kFlags);
    if (result < 0) {
        result = io_uring_queue_init(entries, &ring_, kFlags);
    }
    if (result == -EINVAL) {
        result = io_uring_queue_init(entries, &ring_, 0);
    }
    if (result == -EPERM || result == -EACCES || result == -ENOSYS) {
        return use_epoll(setup_error(-result).message);
    }
    if (result < 0) {
        return setup_error(-result);
    }
    has_ring_ = true;
    is_registered_ = io_uring_register_ring_fd(&ring_) == 1;  // saves a look-up in each call
    return {};
}

Loop::Loop() = default;

Workers& Loop::workers() {
    if (!workers_) {
        workers_ = std::make_unique<Workers>(*this);
    }
    return *workers_;
}

Errands& Loop::errands() {
    if (!errands_) {
        errands_ = std::make_unique<Errands>(*this, workers());
    }
    return *errands_;
}

Loop::~Loop() {
    errands_.reset();
    workers_.reset();
    // The kernel may write to an orphan's memory until its last CQE.
    while (orphans_ > 0 && submit(true)) {
        reap();
    }
    if (has_ring_) {
        io_uring_queue_exit(&ring_);
    }
}

Result<void> Loop::run() {
    Result<void> result;
    while (result && !stopped_) {
        result = turn();
    }
    stopped_ = false;
    return result;
}

Result<void> Loop::turn() {
    ++turns_;
    tasks_.take_all(put_off_);
    int rounds = 0;
    do {
        run_tasks();
        if (!hooks_.empty()) {
            run_hooks();
        }
    } while (!tasks_.empty() && ++rounds < kMaxRounds);

    Result<void> result = submit(tasks_.empty() && !stopped_);
    reap();
    return result;
}

void Loop::run_tasks() {
    List<Task> due;
    due.take_all(tasks_);
    while (!due.empty()) {
        const auto callback = due.front().callback_;  // the task may destroy itself
        due.front().unlink();
        (*callback)();
    }
}

void Loop::run_hooks() {
    List<Hook> due;
    due.take_all(hooks_);
    while (!due.empty()) {
        const auto callback = due.front().callback_;
        hooks_.push_back(due.front());
        (*callback)();
    }
}

Result<void> Loop::submit_to_epoll(bool wait) {
    while (!queue_.empty()) {
        Operation::State& state = queue_.front();
        state.unlink();
        if (std::exchange(state.stage, Stage::kSubmitted) == Stage::kQueued) {
            epoll_->start(state.sqe, &state);
        } else {
            epoll_->cancel(&state);
        }
    }
    return epoll_->poll(wait);
}

// Debian 12's liburing cannot pass the flag.
int Loop::submit_and_wait() {
    ring_.sq.sqe_head = ring_.sq.sqe_tail;
    io_uring_smp_store_release(ring_.sq.ktail, ring_.sq.sqe_tail);
    return io_uring_enter(ring_.enter_ring_fd, io_uring_sq_ready(&ring_), 1,
                          IORING_ENTER_GETEVENTS |
                              (ring_.features & kFeatureNoIowait ? kEnterNoIowait : 0) |
                              (is_registered_ ? IORING_ENTER_REGISTERED_RING : 0),
                          nullptr);
}

Result<void> Loop::submit(bool wait) {
    if (epoll_) {
        return submit_to_epoll(wait);
    }
    // The last turn left a quiet request in doubt. IORING_SQ_TASKRUN can be set with no work
    // behind it, and only more task work clears it.
    if (io_uring_sqe* sqe = quiet_.empty() ? nullptr : io_uring_get_sqe(&ring_)) {
        static __kernel_timespec at_once{};
        io_uring_prep_timeout(sqe, &at_once, 0, 0);
        io_uring_sqe_set_data(sqe, nullptr);
    }
    while (!queue_.empty()) {
        io_uring_sqe* sqe = io_uring_get_sqe(&ring_);
        if (!sqe) {
            wait = false;  // the rest goes in the next turn
            break;
        }
        Operation::State& state = queue_.front();
        state.unlink();
        if (state.stage == Operation::Stage::kQueued) {
            std::memcpy(sqe, &state.sqe, sizeof(*sqe));
            io_uring_sqe_set_data(sqe, &state);
            state.stage = Operation::Stage::kSubmitted;
            if (state.quiet) {
                sqe->flags |= IOSQE_CQE_SKIP_SUCCESS;
                state.stage = Operation::Stage::kSubmittedQuietly;
                quiet_.push_back(state);
            }
        } else {
            io_uring_prep_cancel(sqe, &state, 0);
            io_uring_sqe_set_data(sqe, nullptr);
        }
    }
    // Both ask for events, which runs deferred task work and refills a CQ that had overflowed.
    int result = wait ? submit_and_wait() : io_uring_submit_and_get_events(&ring_);
    // A kernel that is short of memory stops early. Requests name descriptors by number, so none
    // may be left when callbacks run.
    while (io_uring_sq_ready(&ring_) > 0 && (result >= 0 || result == -EAGAIN)) {
        if (result <= 0) {
            std::this_thread::sleep_for(std::chrono::milliseconds(1));
        }
        result = io_uring_submit_and_get_events(&ring_);
    }
    if (result < 0 && result != -EINTR && result != -EAGAIN && result != -EBUSY) {
        return errno_error("io_uring_enter", -result);
    }
    return {};
}

// A quiet request is over when its submission returns. It has succeeded if it has no CQE, and none
// can be on the way or have been dropped.
void Loop::complete_quiet_successes() {
    if (IO_URING_READ_ONCE(*ring_.sq.kflags) & (IORING_SQ_TASKRUN | IORING_SQ_CQ_OVERFLOW) ||
        IO_URING_READ_ONCE(*ring_.cq.koverflow) != 0) {
        return;
    }
    unsigned head = 0;
    io_uring_cqe* cqe = nullptr;
    io_uring_for_each_cqe(&ring_, head, cqe) {
        auto* state = static_cast<Operation::State*>(io_uring_cqe_get_data(cqe));
        if (state && state->stage == Operation::Stage::kSubmittedQuietly) {
            state->unlink();
        }
    }
    while (!quiet_.empty()) {
        complete(&quiet_.front(), static_cast<int>(quiet_.front().sqe.len), 0);
    }
}

void Loop::reap() {
    if (epoll_) {
        for (const auto& [state, result] : epoll_->take()) {
            complete(static_cast<Operation::State*>(state), result, 0);
        }
        return;
    }
    if (!quiet_.empty()) {
        complete_quiet_successes();
    }
    unsigned head = 0;
    unsigned count = 0;
    io_uring_cqe* cqe = nullptr;
    io_uring_for_each_cqe(&ring_, head, cqe) {
        ++count;
        if (auto* state = static_cast<Operation::State*>(io_uring_cqe_get_data(cqe))) {
            complete(state, cqe->res, cqe->flags);
        }
    }
    io_uring_cq_advance(&ring_, count);
}

void Loop::complete(Operation::State* state, int result, uint32_t flags) {
    if (!(flags & IORING_CQE_F_MORE)) {
        state->stage = Operation::Stage::kIdle;
        state->unlink();  // a cancellation must not hit the next request
    }
    if (!state->orphaned) {
        state->in_callback = true;
        state->callback(state->withdrawn ? -ECANCELED : result, flags);
        state->in_callback = false;
    }
    if (state->orphaned && state->stage == Operation::Stage::kIdle) {
        --orphans_;
        delete state;
    }
}

}  // namespace netbinder
