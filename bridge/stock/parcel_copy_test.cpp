// SPDX-License-Identifier: Apache-2.0
#include "stock/parcel_copy.h"

#include <fcntl.h>
#include <gtest/gtest.h>

#include <array>

#include "stock/process.h"

namespace netbinder::stock {
namespace {

template <typename Value>
Value at(binder_uintptr_t address) {
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    return load<Value>({reinterpret_cast<const uint8_t*>(address), sizeof(Value)}, 0);
}

// A descriptor, and a buffer with a number and then an array of the same descriptor.
struct Sample {
    struct Data {
        binder_fd_object fd;
        binder_buffer_object buffer;
        binder_fd_array_object array;
    };

    explicit Sample(int fd) : contents{77, fd} {
        data.fd.hdr.type = BINDER_TYPE_FD;
        data.fd.fd = fd;
        data.buffer.hdr.type = BINDER_TYPE_PTR;
        data.buffer.buffer = reinterpret_cast<uintptr_t>(contents.data());
        data.buffer.length = sizeof(contents);
        data.array.hdr.type = BINDER_TYPE_FDA;
        data.array.num_fds = 1;
        data.array.parent = 1;
        data.array.parent_offset = sizeof(int);
    }

    std::optional<ParcelCopy> copy() const {
        return ParcelCopy::of(
            *std::pmr::new_delete_resource(),
            transaction_of(3, 9, {reinterpret_cast<const uint8_t*>(&data), sizeof(data)}, offsets));
    }

    Data data{};
    std::array<uint64_t, 3> offsets{offsetof(Data, fd), offsetof(Data, buffer),
                                    offsetof(Data, array)};
    std::array<int, 2> contents;
};

TEST(ParcelCopy, OutlivesItsSource) {
    int ends[2];
    ASSERT_EQ(pipe2(ends, O_NONBLOCK), 0);
    const UniqueFd reader(ends[0]);
    Sample sample(ends[1]);
    auto copy = sample.copy();
    ASSERT_TRUE(copy);
    sample = Sample(-1);
    sample.offsets = {};
    sample.contents = {};
    close(ends[1]);

    const binder_transaction_data& transaction = copy->transaction();
    EXPECT_EQ(transaction.code, 9U);
    EXPECT_EQ(at<decltype(sample.offsets)>(transaction.data.ptr.offsets), Sample(-1).offsets);
    const auto data = at<Sample::Data>(transaction.data.ptr.buffer);
    const auto fd = static_cast<int>(data.fd.fd);
    EXPECT_EQ(at<decltype(sample.contents)>(data.buffer.buffer), (std::array{77, fd}));
    EXPECT_EQ(copy->size(), sizeof(data) + sizeof(sample.offsets) + sizeof(sample.contents));

    char byte = 0;
    EXPECT_EQ(write(fd, "x", 1), 1);
    EXPECT_EQ(read(reader.get(), &byte, 1), 1);
    EXPECT_EQ(copy->take_descriptors().size(), 1U);
    EXPECT_EQ(read(reader.get(), &byte, 1), 0);
}

TEST(ParcelCopy, IsNothingIfADescriptorCannotBeKept) {
    EXPECT_FALSE(Sample(-1).copy());
}

}  // namespace
}  // namespace netbinder::stock
