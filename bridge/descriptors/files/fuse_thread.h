// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <pthread.h>

#include <chrono>
#include <future>
#include <mutex>
#include <unordered_map>

#include "descriptors/files/fuse_mount.h"

namespace netbinder {

// Serves /dev/fuse, so that the loop can open and close files on the bridge's own filesystem. It
// answers what needs no peer, and passes the rest to the loop and the loop's replies back.
//
// The thread has a descriptor table of its own, with the only reference to the device. A task
// cannot be killed while it waits for a request that the server has read. If the table were
// shared, a bridge that was killed while its loop waited would hold the device open for ever. As
// it is, the thread's death ends the connection, which wakes everybody.
class FuseThread {
public:
    // To be called on the loop's thread. Takes `device` only if it succeeds.
    static Result<std::unique_ptr<FuseThread>> start(FuseDevice& device);
    FuseThread(const FuseThread&) = delete;
    FuseThread& operator=(const FuseThread&) = delete;
    ~FuseThread();

    // Readable when take_requests() has something.
    int requests_fd() const { return wake_loop_.get(); }
    std::vector<FuseRequest> take_requests();
    void reply(FuseReply reply);

private:
    struct Waiter {
        uint32_t tid = 0;
        bool interrupted = false;
    };

    FuseThread();
    void run();
    void serve(FuseDevice& device);
    bool write_replies(const FuseDevice& device);
    void dispatch(const FuseDevice& device, FuseRequest request);
    void pass_to_loop(FuseRequest request);
    void release_killed(const FuseDevice& device);

    const uint32_t loop_tid_;
    const UniqueFd wake_loop_;
    const UniqueFd wake_thread_;
    int device_fd_ = -1;
    std::promise<int> isolated_;
    std::optional<pthread_t> thread_;

    std::mutex mutex_;  // for the next four
    std::vector<FuseRequest> requests_;
    std::vector<FuseReply> replies_;
    std::vector<std::shared_ptr<void>> spent_;  // the owners of replies, for the loop to free
    bool stopping_ = false;

    // The thread's own.
    std::unordered_map<uint64_t, Waiter> waiters_;  // by request, while the loop has it
    std::optional<std::chrono::steady_clock::time_point> next_kill_check_;
};

}  // namespace netbinder
