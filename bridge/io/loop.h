// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <liburing.h>

#include <functional>
#include <memory>
#include <vector>

#include "base/list.h"
#include "base/result.h"

// The event loop. It belongs to the thread that created it and outlives everything made on it.
// Throughout io/, an object may be destroyed at any time, in its own callback too, and its
// callback is not called afterwards.
namespace netbinder {

class EpollRing;
class Errands;
class Loop;
class Workers;

// Work that runs once before the loop next waits, however often it was scheduled.
class Task : public List<Task>::Node {
public:
    Task(Loop& loop, std::function<void()> callback);

    void schedule();
    // It does not keep the loop from waiting. A later schedule() still counts.
    void schedule_for_next_turn();
    void cancel() { unlink(); }

private:
    friend Loop;
    Loop& loop_;
    std::shared_ptr<std::function<void()>> callback_;
    bool is_put_off_ = false;
};

// Runs before every wait and after the tasks: the place to flush batched output. If a hook
// schedules tasks, they run and then all hooks run again.
class Hook : public List<Hook>::Node {
public:
    Hook(Loop& loop, std::function<void()> callback);

private:
    friend Loop;
    std::shared_ptr<std::function<void()>> callback_;
};

// One io_uring request at a time, reusable without allocation:
//
//     io_uring_prep_read(read_.prepare(), fd, buffer->data(), buffer->size(), 0);
//
// Requests reach the kernel when the loop next waits, in the order of prepare(). Destroying the
// operation withdraws or cancels its request, so the descriptor may be closed with it.
class Operation {
public:
    // Gets the CQE's result and flags.
    using Callback = std::function<void(int result, uint32_t flags)>;

    // `memory` is what the kernel reads or writes. It is held until the last CQE.
    Operation(Loop& loop, Callback callback, std::shared_ptr<void> memory = nullptr);
    Operation(const Operation&) = delete;
    Operation& operator=(const Operation&) = delete;
    ~Operation();

    // Queues a request and returns its SQE to be filled in, all but user_data. The operation must
    // not be pending, and the request must end with a CQE (no IOSQE_CQE_SKIP_SUCCESS).
    io_uring_sqe* prepare();

    // The same for a request whose success does not end the loop's wait, and so costs no system
    // call. The callback then comes when something else does, with the SQE's `len`. The request
    // must not wait (RWF_NOWAIT, MSG_DONTWAIT), and io_uring must count a short result as failure.
    io_uring_sqe* prepare_quiet();

    // Makes the success of a quiet request end the wait after all.
    void hurry() { state_->quiet = false; }

    // True from prepare() until just before the callback for the last CQE.
    bool pending() const { return state_->stage != Stage::kIdle; }

    // The callback still comes, with -ECANCELED or with the result if it was too late.
    void cancel();

    // Replaces `memory`. The operation must not be pending.
    void hold(std::shared_ptr<void> memory) { state_->memory = std::move(memory); }

private:
    friend Loop;
    enum class Stage { kIdle, kQueued, kSubmitted, kSubmittedQuietly };

    // On the loop's queue while the request, or its cancellation, waits for an SQE.
    struct State : List<State>::Node {
        io_uring_sqe sqe;
        Callback callback;
        std::shared_ptr<void> memory;
        Stage stage = Stage::kIdle;
        bool quiet = false;
        bool withdrawn = false;  // cancelled in the queue, and now a no-op
        bool in_callback = false;
        bool orphaned = false;  // the Operation is gone, and the loop frees this
    };

    Loop& loop_;
    State* state_;
};

class Loop {
public:
    // `entries` sizes the submission queue. It does not limit the number of operations. Where
    // io_uring is forbidden, or would count an idle loop as iowait, it runs on epoll.
    static Result<std::unique_ptr<Loop>> create(unsigned entries = 128);
    Loop(const Loop&) = delete;
    Loop& operator=(const Loop&) = delete;
    virtual ~Loop();

    // Turns until stop(). Fails only if io_uring itself does.
    Result<void> run();
    void stop() { stopped_ = true; }

    // Runs tasks and hooks, submits and waits in one system call, and handles the completions.
    Result<void> turn();

    // Empty if it runs on io_uring.
    const std::string& why_epoll() const { return why_epoll_; }

    // How many turns have begun.
    uint64_t turns() const { return turns_; }

    // The threads that do what the loop must not. Neither starts any before it has work.
    Workers& workers();
    Errands& errands();

protected:
    // The steps of a turn, for a loop that takes them in its own way.
    using Request = Operation::State;
    using Stage = Operation::Stage;

    Loop();
    Result<void> set_up(unsigned entries);
    void run_tasks();
    void run_hooks();
    Result<void> submit(bool wait);
    void complete(Request* state, int result, uint32_t flags);

    io_uring ring_{};
    List<Request> queue_;
    List<Task> tasks_;

private:
    friend Task;
    friend Hook;
    friend Operation;

    Result<void> use_epoll(std::string cause);
    Result<void> submit_to_epoll(bool wait);
    int submit_and_wait();
    void reap();
    void complete_quiet_successes();

    bool has_ring_ = false;
    bool is_registered_ = false;        // the ring's descriptor
    std::unique_ptr<EpollRing> epoll_;  // in place of the ring
    std::string why_epoll_;
    bool stopped_ = false;
    size_t orphans_ = 0;
    uint64_t turns_ = 0;
    List<Operation::State> quiet_;  // submitted, and not yet known to have succeeded
    List<Task> put_off_;
    List<Hook> hooks_;
    std::unique_ptr<Workers> workers_;
    std::unique_ptr<Errands> errands_;
};

}  // namespace netbinder
