// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <cstdint>
#include <mutex>

namespace netbinder {

// Gives the calling thread alone another effective uid, while it exists.
//
// Some kernels give a transaction the uid of the thread that sends it, and others that of the first
// thread of its process, which is the loop's. So both take it on, and the loop waits meanwhile.
class Disguise {
public:
    explicit Disguise(uint32_t uid);
    Disguise(const Disguise&) = delete;
    ~Disguise();

    bool has_failed() const { return has_failed_; }

private:
    bool is_needed_;
    bool has_failed_;
};

// Held by the loop while it is disguised, and by whoever else sends without its order.
std::unique_lock<std::mutex> lock_disguises();

struct LoopDisguise {
    explicit LoopDisguise(uint32_t uid) : disguise(uid) {}

    std::unique_lock<std::mutex> lock = lock_disguises();
    Disguise disguise;
};

}  // namespace netbinder
