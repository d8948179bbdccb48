// SPDX-License-Identifier: Apache-2.0
#include "descriptors/memory/headroom.h"

#include "testing/helpers.h"

namespace netbinder {

namespace {

constexpr uint64_t kMiB = 1 << 20;

struct HeadroomTest : testing::Test {
    HeadroomTest() { std::filesystem::create_directories(folder.path("slice/bridge")); }

    void set(const std::string& group, uint64_t most, uint64_t used) {
        folder.write(group + "/memory.max", std::to_string(most * kMiB) + '\n');
        folder.write(group + "/memory.current", std::to_string(used * kMiB) + '\n');
    }

    bool has_room(uint64_t size) { return Headroom(membership, folder.path(".")).take(size); }

    TempFolder folder;
    std::string membership = folder.write("cgroup", "1:cpu:/other\n0::/slice/bridge\n");
};

TEST_F(HeadroomTest, WithNoLimitThereIsRoom) {
    folder.write("slice/bridge/memory.max", "max\n");
    EXPECT_TRUE(has_room(UINT64_MAX));
}

TEST_F(HeadroomTest, TheTightestLimitAboveHolds) {
    set("slice/bridge", 1024, 30);
    EXPECT_TRUE(has_room(930 * kMiB));
    EXPECT_FALSE(has_room(930 * kMiB + 1));
    set("slice", 48, 30);
    EXPECT_TRUE(has_room(6 * kMiB));
    EXPECT_FALSE(has_room(6 * kMiB + 1));
    set(".", 48, 47);
    EXPECT_FALSE(has_room(1));
}

TEST_F(HeadroomTest, ThePageCacheIsRoomAndSharedMemoryIsNot) {
    set("slice", 48, 48);
    folder.write("slice/memory.stat", "shmem 9999999\ninactive_file 12582912\nactive_file 5\n");
    EXPECT_TRUE(has_room(5));
    EXPECT_FALSE(has_room(6));
}

TEST_F(HeadroomTest, LooksAgainAfterEachMiB) {
    Headroom headroom(membership, folder.path("."));
    EXPECT_TRUE(headroom.take(kMiB));
    set("slice", 48, 48);
    EXPECT_FALSE(headroom.take(1));
}

}  // namespace

}  // namespace netbinder
