// SPDX-License-Identifier: Apache-2.0
#include "base/shares.h"

namespace netbinder {

bool Shares::reserve_admits(Account account, uint64_t count, uint64_t limit) const {
    const uint64_t used = std::max(total_, limit);
    const auto leaves_half = [&](uint64_t held, uint64_t top) {
        return used <= top && fits(held, count, (top - used) / 2);
    };
    const auto user = users_.find(account.uid);
    const auto process = processes_.find(account.key());
    return leaves_half(user == users_.end() ? 0 : user->second, with_reserve(limit)) ||
           leaves_half(process == processes_.end() ? 0 : process->second, limit + limit / 4);
}

void Shares::add(Account account, uint64_t count) {
    total_ += count;
    users_[account.uid] += count;
    processes_[account.key()] += count;
}

void Shares::remove(Account account, uint64_t count) {
    total_ -= count;
    if (const auto user = users_.find(account.uid); (user->second -= count) == 0) {
        users_.erase(user);
    }
    if (const auto process = processes_.find(account.key()); (process->second -= count) == 0) {
        processes_.erase(process);
    }
}

}  // namespace netbinder
