// SPDX-License-Identifier: Apache-2.0
#include "config/renames.h"

#include <gmock/gmock.h>

#include "testing/helpers.h"

namespace netbinder {
namespace {

using testing::HasSubstr;

TEST(Renames, APairTakesNoPrefixAndNoTwoNamesMeet) {
    Renames renames;
    EXPECT_EQ(renames.local_name("location"), "location");
    ASSERT_TRUE(renames.set_prefix("phone/"));
    ASSERT_TRUE(renames.add({"location", "as", "gps", "power", "AS", "phone/battery"}));
    EXPECT_EQ(renames.local_name("location"), "gps");
    EXPECT_EQ(renames.local_name("power"), "phone/battery");
    EXPECT_EQ(renames.local_name("gps"), "phone/gps");
    EXPECT_EQ(renames.local_name("battery"), std::nullopt);
}

TEST(Renames, TwoNamesCanBeSwapped) {
    Renames renames;
    ASSERT_TRUE(renames.add({"a", "as", "b", "b", "as", "a"}));
    EXPECT_EQ(renames.local_name("a"), "b");
    EXPECT_EQ(renames.local_name("b"), "a");
}

TEST(Renames, NamesTheCauseOfBadInput) {
    const std::vector<std::pair<std::vector<std::string>, std::string>> cases = {
        {{"a", "as"}, "expected"},
        {{"a", "to", "b"}, "expected"},
        {{"a*", "as", "b"}, "'a*' cannot be"},
        {{"a", "as", "manager"}, "'manager' cannot be"},
        {{"netbinder", "as", "b"}, "'netbinder' cannot be"},
        {{"a", "as", std::string(128, 'b')}, "up to 127"},
        {{"a", "as", "c", "b", "as", "c"}, "two services are renamed to c"},
        {{"a", "as", "b", "a", "as", "c"}, "a is renamed twice"},
    };
    for (const auto& [words, cause] : cases) {
        EXPECT_THAT(error_of(Renames().add(words)), HasSubstr(cause));
    }
    for (const std::string& prefix : {std::string("phone:"), std::string(127, 'p')}) {
        EXPECT_THAT(error_of(Renames().set_prefix(prefix)), HasSubstr("'" + prefix + "' cannot"));
    }
}

}  // namespace
}  // namespace netbinder
