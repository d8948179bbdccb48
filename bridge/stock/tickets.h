// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <cstdint>
#include <list>
#include <map>
#include <optional>

namespace netbinder::stock {

// What binder cannot carry in a call from one attachment to another's node.
struct Ticket {
    uint32_t code;
    uint32_t origin;
    uint64_t chain;
    uint32_t pid;
};

// Those of one node. Each call has its ticket's number in place of its code.
class Tickets {
public:
    bool is_full() const { return entries_.size() >= kMost; }

    // False if the number is in use.
    bool issue(uint32_t number, const Ticket& ticket, bool is_oneway);
    // The call will not arrive.
    void withdraw(uint32_t number);
    // The call has arrived. Oneway calls keep their order, so binder has dropped any earlier one.
    std::optional<Ticket> redeem(uint32_t number);

private:
    static constexpr size_t kMost = 1 << 16;

    struct Entry {
        Ticket ticket;
        std::optional<std::list<uint32_t>::iterator> oneway = {};
    };

    std::map<uint32_t, Entry> entries_;
    std::list<uint32_t> oneways_;  // oldest first
};

}  // namespace netbinder::stock
