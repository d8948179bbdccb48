// SPDX-License-Identifier: Apache-2.0
#include "stock/owners.h"

#include <gtest/gtest.h>

#include <set>

namespace netbinder::stock {
namespace {

TEST(Owners, LendsABoundedNumberAndUsesThemAgain) {
    Owners owners;
    std::vector<std::shared_ptr<const uint32_t>> lent;
    std::set<uint32_t> numbers;
    while (auto next = owners.lend()) {
        numbers.insert(*lent.emplace_back(std::move(next)));
        numbers.insert(owners.fresh());
    }
    EXPECT_EQ(lent.size(), 512);
    EXPECT_EQ(numbers.size(), 2 * lent.size());
    EXPECT_FALSE(numbers.contains(0));

    const uint32_t number = *lent[7];
    lent[7].reset();
    EXPECT_EQ(*owners.lend(), number);
}

}  // namespace
}  // namespace netbinder::stock
