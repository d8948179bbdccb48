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
           leaves_half(process == processes_.end() ? 0 : process->second.held, limit + limit / 4);
}

uint32_t Shares::add(Account account) {
    ++total_;
    ++users_[account.uid];
    Process& process = processes_[account.key()];
    if (process.held++ == 0) {
        // Small, so that it takes few bytes on the wire.
        last_number_ = total_ == 1 || last_number_ == UINT32_MAX ? 1 : last_number_ + 1;
        process.number = last_number_;
    }
    return process.number;
}

void Shares::remove(Account account) {
    --total_;
    if (const auto user = users_.find(account.uid); --user->second == 0) {
        users_.erase(user);
    }
    if (const auto process = processes_.find(account.key()); --process->second.held == 0) {
        processes_.erase(process);
    }
}

}  // namespace netbinder
