// SPDX-License-Identifier: Apache-2.0
#include <fcntl.h>
#include <gtest/gtest.h>

#include "core/delivery.h"
#include "core/packer.h"
#include "testing/model_kernel.h"

namespace netbinder {
namespace {

using namespace std::string_literals;
using Ids = std::vector<uint64_t>;

Memory& memory = *std::pmr::new_delete_resource();

std::string verdict(const Result<void>& result) {
    return result ? "" : result.error().message;
}

// A parcel with every kind of object is packed, and then delivered to the same tables.
struct Parcels : testing::Test, Descriptors {
    using Data = model::EveryObject::Data;
    using Parent = model::EveryObject::Parent;
    static constexpr uint32_t kHandle = model::EveryObject::kHandle;

    static int open_null() { return open("/dev/null", O_RDONLY | O_CLOEXEC); }

    Result<void> send(std::span<UniqueFd> fds, std::span<uint64_t> ids, Account) override {
        for (size_t i = 0; i < fds.size(); ++i) {
            ids[i] = 50 + i;
        }
        return refuse ? Error{"no"} : Result<void>{};
    }
    Result<UniqueFd> receive(uint64_t id) override {
        if (refuse) {
            return Error{"no"};
        }
        return UniqueFd(opened[id] = open_null());
    }

    Result<Packer::Packed> pack() {
        const netbinder_event event = mapping.fill(open_null(), open_null(), open_null());
        auto local = LocalParcel::read(memory, mapping.bytes(), event);
        if (!local) {
            return local.error();
        }
        return Packer(memory, exports, *this, quota).pack(arena, event, *local);
    }

    // The verdict on the parcel after a change to its header.
    std::string spoil(void (*change)(wire::Parcel&)) {
        auto packed = pack();
        change(*packed->header);
        return verdict(Delivery(memory, exports, imports, quota)
                           .build(packed->header, std::move(packed->body.storage), *this));
    }

    model::EveryObject mapping;
    model::Kernel kernel;
    Exports exports{memory, kernel};
    Quota quota{memory, kernel};
    Imports imports{memory, kernel, quota, nullptr, nullptr};
    Arena arena;
    std::map<uint64_t, int> opened;
    bool refuse = false;
};

TEST_F(Parcels, NothingLocalGoesOut) {
    const auto packed = pack();
    ASSERT_TRUE(packed);
    EXPECT_EQ(to_text(packed->body.bytes), std::string(offsetof(Data, text), '\0') + "payload\0"s +
                                               std::string(16, '\0') + "parent!\0child"s);
    wire::Object** objects = packed->header->objects;
    EXPECT_EQ(objects[0]->hosted->id, 1u);
    EXPECT_EQ(objects[1]->hosted->id, 2u);
    EXPECT_EQ(objects[4]->descriptor, 50u);
    EXPECT_EQ(objects[7]->descriptor_array->descriptors[1], 52u);
}

TEST_F(Parcels, EveryKindOfObjectComesIn) {
    auto packed = pack();
    Delivery delivery(memory, exports, imports, quota);
    ASSERT_EQ(verdict(delivery.build(packed->header, std::move(packed->body.storage), *this)), "");
    const netbinder_send& send = delivery.command.send;
    ASSERT_EQ(send.offsets_size, sizeof(mapping.offsets));
    EXPECT_EQ(memcmp(reinterpret_cast<void*>(send.offsets), mapping.offsets, send.offsets_size), 0);
    EXPECT_EQ(delivery.size(), sizeof(mapping));

    const Bytes bytes(reinterpret_cast<const uint8_t*>(send.data), send.data_size);
    const auto flat = [&](size_t index) {
        const auto object = load<flat_binder_object>(bytes, mapping.offsets[index]);
        return Ids{object.hdr.type, object.flags, object.binder, object.cookie};
    };
    EXPECT_EQ(flat(0), (Ids{BINDER_TYPE_BINDER, 0x13, 1, 0}));
    EXPECT_EQ(flat(1), (Ids{BINDER_TYPE_WEAK_BINDER, 0, 2, 0}));
    EXPECT_EQ(flat(2), (Ids{BINDER_TYPE_HANDLE, 0, kHandle, 0}));
    EXPECT_EQ(flat(3), (Ids{BINDER_TYPE_WEAK_HANDLE, 0, kHandle + 1, 0}));
    EXPECT_EQ(flat(4), (Ids{BINDER_TYPE_FD, 0, static_cast<uint64_t>(opened.at(50)), 0}));

    const auto data = load<Data>(bytes, 0);
    const auto& parent = *reinterpret_cast<const Parent*>(data.parent.buffer);
    EXPECT_STREQ(data.text, "payload");
    EXPECT_STREQ(parent.text, "parent!");
    EXPECT_EQ(parent.fds[0], opened.at(51));
    EXPECT_EQ(parent.fds[1], opened.at(52));
    EXPECT_EQ(std::string(reinterpret_cast<char*>(data.child.buffer), data.child.length), "child");
    EXPECT_EQ((Ids{data.child.flags, data.child.parent}), (Ids{BINDER_BUFFER_FLAG_HAS_PARENT, 5}));
    EXPECT_EQ(memcmp(&data.array, &mapping.data.array, sizeof(data.array)), 0);
}

TEST_F(Parcels, OneThatCannotCrossCountsNothingAndKeepsNoDescriptor) {
    refuse = true;
    EXPECT_FALSE(pack());
    EXPECT_EQ(exports.size(), 0u);
    EXPECT_EQ(fcntl(mapping.data.fd.fd, F_GETFD), -1);
    EXPECT_EQ(fcntl(mapping.parent.fds[1], F_GETFD), -1);
}

TEST_F(Parcels, ADescriptorThatIsNamedOftenIsHeldOnce) {
    auto packed = pack();
    wire::DescriptorArray& array = *packed->header->objects[7]->descriptor_array;
    array.descriptors[0] = array.descriptors[1] = 50;
    {
        Delivery delivery(memory, exports, imports, quota);
        ASSERT_TRUE(delivery.build(packed->header, std::move(packed->body.storage), *this));
        EXPECT_EQ(quota.held_descriptors().count, 1U);
    }
    EXPECT_EQ(quota.held_descriptors().count, 0U);
}

TEST_F(Parcels, AnEmptyArrayLiesWithinItsParent) {
    auto packed = pack();
    const wire::Object& object = *packed->header->objects[7];
    object.descriptor_array->n_descriptors = 0;
    object.descriptor_array->parent_offset = 1 << 20;
    const Bytes body = packed->body.storage.bytes();
    Delivery delivery(memory, exports, imports, quota);
    ASSERT_TRUE(delivery.build(packed->header, std::move(packed->body.storage), *this));
    EXPECT_EQ(load<binder_fd_array_object>(body, object.offset).parent_offset, sizeof(Parent));
}

TEST_F(Parcels, AnArrayThatIsNotAlignedIsRefused) {
    auto packed = pack();
    --packed->header->objects[7]->descriptor_array->parent_offset;
    Delivery delivery(memory, exports, imports, quota);
    ASSERT_TRUE(delivery.build(packed->header, std::move(packed->body.storage), *this));
    ASSERT_TRUE(delivery.refusal());
    EXPECT_EQ(delivery.refusal()->message, "its descriptor arrays overlap, or are not aligned");
}

// The second array takes the place of the child buffer.
TEST_F(Parcels, ArraysThatOverlapAreRefused) {
    auto packed = pack();
    wire::Object& child = *packed->header->objects[6];
    Buffer body(memory, packed->body.storage.size() - child.buffer->length);
    copy_bytes(packed->body.storage.bytes().first(body.size()), body.bytes().data());
    child.kind_case = NETBINDER__WIRE__OBJECT__KIND_DESCRIPTOR_ARRAY;
    child.descriptor_array = packed->header->objects[7]->descriptor_array;
    Delivery delivery(memory, exports, imports, quota);
    ASSERT_EQ(verdict(delivery.build(packed->header, std::move(body), *this)), "");
    ASSERT_TRUE(delivery.refusal());
    EXPECT_EQ(delivery.refusal()->message, "its descriptor arrays overlap, or are not aligned");
}

TEST_F(Parcels, MalformedOnesAreNamed) {
    const auto at = [](const char* rest) {
        return "malformed parcel: the object at offset "s + rest;
    };
    EXPECT_EQ(spoil([](auto& p) { p.objects[7]->offset = 212; }), at("212 lies outside the data"));
    EXPECT_EQ(spoil([](auto& p) { p.objects[0]->offset = 0xfffffffc; }),
              at("4294967292 lies outside the data"));
    EXPECT_EQ(spoil([](auto& p) { p.objects[1]->offset = 20; }),
              at("20 is not aligned, or overlaps the one before it"));
    EXPECT_EQ(spoil([](auto& p) { p.objects[0]->offset = 2; }),
              at("2 is not aligned, or overlaps the one before it"));
    EXPECT_EQ(spoil([](auto& p) { p.objects[0]->kind_case = {}; }), at("0 is of no known kind"));
    EXPECT_EQ(spoil([](auto& p) { p.objects[6]->buffer->length = 6; }),
              at("160 has a buffer that lies outside the body"));
    EXPECT_EQ(spoil([](auto& p) { p.objects[7]->descriptor_array->parent = 4; }),
              at("200 has a parent that is no earlier buffer"));
    EXPECT_EQ(spoil([](auto& p) { p.objects[7]->descriptor_array->parent_offset = -4; }),
              at("200 has descriptors that lie outside its parent"));
    EXPECT_EQ(spoil([](auto& p) { p.buffers_size = 24; }),
              "malformed parcel: its sizes do not match its body");
    EXPECT_EQ(spoil([](auto& p) { p.buffers_size = 0xfffffff8; }),
              "malformed parcel: it is larger than any process can take");
    EXPECT_EQ(spoil([](auto& p) { p.data_size = 1000; }),
              "malformed parcel: 1000 bytes of data in a body of 269");
    EXPECT_EQ(spoil([](auto& p) { p.objects[0]->hosted->id = 0; }),
              "malformed object: its id is 0");
    EXPECT_EQ(spoil([](auto& p) { p.objects[0]->hosted->oneway_limit = 3 << 20; }),
              "malformed object: a oneway limit of 3145728 bytes is too large");
    EXPECT_EQ(spoil([](auto& p) { p.objects[2]->returned->id = 3; }), "object 3 was never issued");
    EXPECT_EQ(spoil([](auto& p) { p.objects[3]->returned->weak = false; }),
              "object 2 is used strongly, but is held weakly");
}

}  // namespace
}  // namespace netbinder
