// SPDX-License-Identifier: Apache-2.0
#include "stock/tickets.h"

namespace netbinder::stock {

bool Tickets::issue(uint32_t number, const Ticket& ticket, bool is_oneway) {
    const auto [entry, is_new] = entries_.emplace(number, Entry{ticket});
    if (is_new && is_oneway) {
        entry->second.oneway = oneways_.insert(oneways_.end(), number);
    }
    return is_new;
}

void Tickets::withdraw(uint32_t number) {
    if (const auto entry = entries_.extract(number); entry && entry.mapped().oneway) {
        oneways_.erase(*entry.mapped().oneway);
    }
}

std::optional<Ticket> Tickets::redeem(uint32_t number) {
    const auto found = entries_.find(number);
    if (found == entries_.end()) {
        return std::nullopt;
    }
    const Entry entry = found->second;
    while (entry.oneway && oneways_.front() != number) {
        withdraw(oneways_.front());
    }
    withdraw(number);
    return entry.ticket;
}

}  // namespace netbinder::stock
