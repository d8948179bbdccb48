// SPDX-License-Identifier: Apache-2.0
#include "stock/tickets.h"

#include <gtest/gtest.h>

namespace netbinder::stock {
namespace {

// 0 if there is none.
uint32_t code_of(const std::optional<Ticket>& ticket) {
    return ticket ? ticket->code : 0;
}

TEST(Tickets, EachIsRedeemedOnceAndInAnyOrder) {
    Tickets tickets;
    ASSERT_TRUE(tickets.issue(1, {11, 0, 0, 0}, false));
    ASSERT_TRUE(tickets.issue(2, {12, 0, 0, 0}, true));
    ASSERT_TRUE(tickets.issue(3, {13, 0, 0, 0}, false));
    EXPECT_FALSE(tickets.issue(2, {99, 0, 0, 0}, true));

    EXPECT_EQ(code_of(tickets.redeem(3)), 13);
    EXPECT_EQ(code_of(tickets.redeem(2)), 12);
    EXPECT_EQ(code_of(tickets.redeem(1)), 11);
    EXPECT_EQ(code_of(tickets.redeem(1)), 0);
}

TEST(Tickets, DroppedOnewayCallsDoNotFillIt) {
    Tickets tickets;
    uint32_t last = 0;
    while (!tickets.is_full()) {
        ++last;
        ASSERT_TRUE(tickets.issue(last, {last, 0, 0, 0}, true));
    }
    tickets.withdraw(5);
    EXPECT_EQ(code_of(tickets.redeem(last - 1)), last - 1);
    EXPECT_EQ(code_of(tickets.redeem(1)), 0);
    EXPECT_EQ(code_of(tickets.redeem(last)), last);
    EXPECT_FALSE(tickets.is_full());
}

}  // namespace
}  // namespace netbinder::stock
