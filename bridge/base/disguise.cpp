// SPDX-License-Identifier: Apache-2.0
#include "base/disguise.h"

#include <sys/syscall.h>
#include <unistd.h>

#include <thread>

namespace netbinder {
namespace {

uid_t own_uid() {
    static const uid_t uid = geteuid();
    return uid;
}

// glibc would change all threads.
bool take_uid(uid_t uid) {
    while (syscall(SYS_setresuid, -1, uid, -1) != 0) {
        if (errno != ENOMEM) {
            return false;
        }
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    return true;
}

}  // namespace

Disguise::Disguise(uint32_t uid)
    : is_needed_(uid != own_uid()), has_failed_(is_needed_ && !take_uid(uid)) {}

// Its saved uid always allows that.
Disguise::~Disguise() {
    if (is_needed_ && !has_failed_ && !take_uid(own_uid())) {
        std::abort();
    }
}

std::unique_lock<std::mutex> lock_disguises() {
    static std::mutex mutex;
    return std::unique_lock(mutex);
}

}  // namespace netbinder
