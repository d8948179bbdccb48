// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <map>

#include "base/buffer.h"

namespace netbinder {

// Whom something is charged to.
struct Account {
    uint32_t uid = 0;
    uint32_t process = 0;

    uint64_t key() const { return uint64_t{uid} << 32 | process; }
};

// Counts who holds how much of one resource of a link. Up to the limit anybody may take it, so a
// lone user has it all. Past the limit lies a reserve, for processes that hold little.
class Shares {
public:
    explicit Shares(Memory& memory) : users_(&memory), processes_(&memory) {}

    static constexpr uint64_t with_reserve(uint64_t limit) { return limit + limit / 2; }

    bool admits(Account account, uint64_t count, uint64_t limit) const {
        return fits(total_, count, limit) || reserve_admits(account, count, limit);
    }

    // A process may hold half of what is free. A user that holds more than that has only the
    // reserve's first half, however many processes it starts.
    bool reserve_admits(Account account, uint64_t count, uint64_t limit) const;

    void add(Account account, uint64_t count = 1);
    void remove(Account account, uint64_t count = 1);
    uint64_t total() const { return total_; }

private:
    std::pmr::map<uint32_t, uint64_t> users_;
    std::pmr::map<uint64_t, uint64_t> processes_;
    uint64_t total_ = 0;
};

}  // namespace netbinder
