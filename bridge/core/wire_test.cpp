// SPDX-License-Identifier: Apache-2.0
#include <fcntl.h>
#include <gtest/gtest.h>

#include "core/delivery.h"
#include "core/model_kernel.h"
#include "core/multiplexer.h"
#include "core/packer.h"

namespace netbinder {
namespace {

using namespace std::string_literals;
using Ids = std::vector<uint64_t>;

Memory& memory = *std::pmr::new_delete_resource();

std::string verdict(const Result<void>& result) {
    return result ? "" : result.error().message;
}

// Frames go through an outbox and an inbox. Each is a Death, for the sake of its id.
struct Framing : testing::Test, Outbox::Listener, Outbox::Lender, Inbox::Handler {
    static constexpr size_t kLarge = 3 * Outbox::kPieceSize;

    void on_output() override { ++outputs; }
    void on_patient_output() override {}
    void on_sent(uint64_t id) override { returned.push_back(id); }
    Result<void> on_frame(const wire::Frame& frame, Buffer body) override {
        arrived.push_back(frame.death->id);
        EXPECT_TRUE(to_text(body.bytes()) == bodies.at(frame.death->id));
        return {};
    }

    void push(uint64_t id, size_t size, Outbox::Order order = {}) {
        std::string& body = bodies[id];
        for (size_t i = 0; i < size; ++i) {
            body += static_cast<char>(id + i % 251);
        }
        wire::Death death = NETBINDER__WIRE__DEATH__INIT;
        death.id = id;
        outbox.push(wire::frame_of(death), order, {to_bytes(body), {}, this, id});
    }

    bool cross_one(bool hold_bulk = false) {
        uint8_t record[Outbox::kMinRecordSize];
        const size_t size = outbox.fill(record, hold_bulk);
        EXPECT_EQ(verdict(inbox.read({record, size})), "");
        EXPECT_EQ(returned, arrived);
        return size > 0;
    }

    Ids cross() {
        while (cross_one()) {
        }
        EXPECT_TRUE(outbox.empty());
        return arrived;
    }

    std::string read(const std::string& record) {
        return verdict(Inbox(memory, *this).read(to_bytes(record)));
    }

    Outbox outbox{memory, *this};
    Inbox inbox{memory, *this};
    std::map<uint64_t, std::string> bodies;
    Ids arrived;
    Ids returned;
    int outputs = 0;
};

TEST_F(Framing, AFrameLiesInARecordAsTheManualSays) {
    push(5, 2);
    uint8_t record[Outbox::kMinRecordSize];
    EXPECT_EQ(to_text({record, outbox.fill(record)}),
              "\0\0\x0e\0\4\0\0\0\2\0\0\0\x3a\2\x08\5\5\6"s);
}

TEST_F(Framing, FramesWithoutALenderAreCountedUntilTheyAreOut) {
    push(1, kLarge);
    wire::Ping ping = NETBINDER__WIRE__PING__INIT;
    outbox.push(wire::frame_of(ping));
    outbox.push(wire::frame_of(ping));
    EXPECT_EQ(outbox.loose_frames(), 2u);
    uint8_t record[Outbox::kMinRecordSize];
    while (outbox.fill(record) > 0) {
    }
    EXPECT_EQ(outbox.loose_frames(), 0u);
}

TEST_F(Framing, SizesAroundAPieceCrossIntact) {
    for (uint64_t id = 1; id <= 24; ++id) {
        push(id, Outbox::kPieceSize - id);
    }
    EXPECT_EQ(cross().size(), 24u);
}

TEST_F(Framing, SmallFramesOvertakeALargeOneInOrder) {
    push(1, kLarge);
    cross_one();
    push(2, 0);
    push(3, 100);
    EXPECT_EQ(cross(), (Ids{2, 3, 1}));
}

TEST_F(Framing, SmallFramesDoNotStarveALargeOne) {
    push(1, kLarge);
    for (uint64_t id = 2; id < 200; ++id) {
        push(id, 1000);
    }
    const Ids order = cross();
    EXPECT_LT(std::find(order.begin(), order.end(), 1) - order.begin(), 100);
}

TEST_F(Framing, FramesThatACallerWaitsBehindGetMostOfTheLinkButNotAll) {
    push(1, kLarge);
    for (uint64_t id = 2; id < 600; ++id) {
        push(id, 1000, {.awaited = true});
    }
    const Ids order = cross();
    const auto position = std::find(order.begin(), order.end(), 1) - order.begin();
    EXPECT_GT(position, 300);
    EXPECT_LT(position, 590);
}

TEST_F(Framing, IsAwaitedUntilACallersFrameHasLeft) {
    push(1, kLarge, {.awaited = true});
    EXPECT_FALSE(outbox.is_awaited());
    push(2, 10, {.awaited = true});
    EXPECT_TRUE(outbox.is_awaited());
    cross_one();
    EXPECT_FALSE(outbox.is_awaited() || outbox.empty());
}

TEST_F(Framing, HeldBulkGoesOnlyAheadOfAFrameThatIsPressing) {
    push(1, kLarge);
    push(2, Outbox::kLeastBulk);
    EXPECT_FALSE(outbox.is_pressing() || cross_one(true));
    push(3, 0);
    push(4, Outbox::kLeastBulk, {.awaited = true});
    push(5, Outbox::kLeastBulk);
    while (cross_one(true)) {
    }
    EXPECT_EQ(arrived, (Ids{2, 3, 4}));
    EXPECT_FALSE(outbox.is_pressing());
    EXPECT_EQ(cross(), (Ids{2, 3, 4, 5, 1}));
}

TEST_F(Framing, CallersDoNotStarveHeldBulk) {
    push(1, kLarge);
    for (uint64_t id = 2; id < 600; ++id) {
        push(id, 1000, {.awaited = true});
        cross_one(true);
    }
    EXPECT_EQ(std::count(arrived.begin(), arrived.end(), 1), 1);
}

TEST_F(Framing, AnAppendedPingLiesAsAQueuedOne) {
    wire::Ping ping = NETBINDER__WIRE__PING__INIT;
    ping.token = UINT64_MAX;
    ping.answer = true;
    outbox.push(wire::frame_of(ping));
    uint8_t record[Outbox::kMinRecordSize];
    uint8_t rest[Outbox::kRoomToAppend];
    EXPECT_EQ(to_text({rest, Outbox::append(ping, rest)}), to_text({record, outbox.fill(record)}));
}

// The short tail keeps the record open while the awaited frames fill it.
TEST_F(Framing, TheFullestRecordHasRoomForAPing) {
    push(1, Outbox::kPieceSize + 1000);
    cross_one();
    for (uint64_t id = 2; id < 5000; ++id) {
        push(id, 0, {.awaited = true});
    }
    std::vector<uint8_t> record(4 * Outbox::kPieceSize);
    const size_t room = record.size() - outbox.fill(record);
    EXPECT_GE(room, Outbox::kRoomToAppend);
    EXPECT_LT(room, 2 * Outbox::kRoomToAppend);
}

TEST_F(Framing, APatientFrameAsksForNoRecordAndKeepsItsPlace) {
    push(1, 0, {.patient = true});
    EXPECT_EQ(outputs, 0);
    push(2, 0);
    EXPECT_EQ(outputs, 1);
    EXPECT_EQ(cross(), (Ids{1, 2}));
}

TEST_F(Framing, ARecordHoldsOnePieceAndAShortTail) {
    const size_t one_piece = sizeof(wire::PiecePrefix) + Outbox::kPieceSize;
    push(1, kLarge);
    std::vector<uint8_t> record(4 * Outbox::kPieceSize);
    EXPECT_EQ(outbox.fill(record), one_piece);
    EXPECT_EQ(outbox.fill(record), one_piece);
    EXPECT_GT(outbox.fill(record), one_piece);
    EXPECT_TRUE(outbox.empty());
}

TEST_F(Framing, NothingInALaneOvertakesItsLeaders) {
    push(1, 2 * kLarge, {7, true});
    push(2, kLarge, {7, true});
    push(3, 0, {7, false});
    push(4, kLarge, {8, false});
    push(5, 0, {8, true});
    EXPECT_EQ(cross(), (Ids{5, 4, 1, 2, 3}));
}

TEST_F(Framing, ALastFrameOvertakesNothingAndHoldsNothingUp) {
    push(1, kLarge, {7, true});
    push(2, kLarge, {7, true});
    push(3, 0, {.last = true});
    push(4, 0);
    push(5, 4 * kLarge);
    EXPECT_EQ(cross(), (Ids{4, 1, 2, 3, 5}));
}

TEST_F(Framing, WithNoSlotLeftLaterFramesWaitForOne) {
    for (uint64_t id = 1; id <= wire::kSlots; ++id) {
        push(id, kLarge);
    }
    push(99, 0);
    const Ids order = cross();
    ASSERT_EQ(order.size(), wire::kSlots + 1);
    EXPECT_EQ(order[0], 1u);
    EXPECT_EQ(order[1], 99u);
    EXPECT_EQ(order.back(), wire::kSlots);
}

TEST_F(Framing, MalformedRecordsAreNamed) {
    EXPECT_EQ(read("\0\0\0"s), "malformed record: it ends in the prefix of a piece");
    EXPECT_EQ(read("\x10\0\0\0"s), "malformed record: there is no slot 16");
    EXPECT_EQ(read("\0\0\2\0x"s), "malformed record: a piece of 2 bytes has only 1");
    EXPECT_EQ(read("\0\0\1\0x"s), "malformed frame: its first piece is shorter than its prefix");
    EXPECT_EQ(read("\0\0\x08\0\1\0\x80\0\0\0\0\0"s),
              "malformed frame: a header of 8388609 and a body of 0 bytes are too large "
              "(max-frame-size)");
    EXPECT_EQ(read("\0\0\x08\0\0\0\0\0\1\0\x40\0"s),
              "malformed frame: a header of 0 and a body of 4194305 bytes are too large "
              "(max-frame-size)");
    EXPECT_EQ(read("\0\0\x09\0\0\0\0\0\0\0\0\0x"s), "malformed frame: a piece goes past its end");
    EXPECT_EQ(read("\0\0\x09\0\1\0\0\0\0\0\0\0\xff"s),
              "malformed frame: its header is not a Frame message");
}

struct Greeting : testing::Test, Outbox::Listener, Multiplexer::Handler {
    void on_output() override {}
    Result<void> on_shared_device(uint32_t) override { return {}; }
    Result<void> on_device_frame(uint32_t device, const wire::Frame&, Buffer) override {
        return Error{"for device " + std::to_string(device)};
    }

    void restart() { multiplexer.emplace(std::vector{"binder"s, "hwbinder"s}, outbox, *this); }

    std::string greet(const std::vector<std::string>& devices, size_t body_size = 0) {
        std::vector<ProtobufCBinaryData> names(devices.size());
        std::transform(devices.begin(), devices.end(), names.begin(), wire::binary);
        wire::Hello hello = NETBINDER__WIRE__HELLO__INIT;
        hello.n_devices = names.size();
        hello.devices = names.data();
        return verdict(multiplexer->on_frame(wire::frame_of(hello), Buffer(memory, body_size)));
    }

    std::string first(const std::vector<std::string>& devices, size_t body_size = 0) {
        restart();
        return greet(devices, body_size);
    }

    std::string frame_for(uint32_t device) {
        wire::Frame frame = NETBINDER__WIRE__FRAME__INIT;
        frame.device = device;
        return verdict(multiplexer->on_frame(frame, {}));
    }

    Outbox outbox{memory, *this};
    std::optional<Multiplexer> multiplexer;
};

TEST_F(Greeting, DevicesAreMatchedByName) {
    EXPECT_EQ(first({"hwbinder", "vndbinder", "binder"}), "");
    EXPECT_EQ(frame_for(0), "for device 1");
    EXPECT_EQ(frame_for(2), "for device 0");
    EXPECT_EQ(frame_for(1), "malformed frame: device 1 is not one that both ends have");
    EXPECT_EQ(frame_for(3), "malformed frame: device 3 is not one that both ends have");
}

TEST_F(Greeting, BadHellosAreNamed) {
    const char* const out_of_turn = "malformed frame: the first one, and no other, must be a Hello";
    restart();
    EXPECT_EQ(frame_for(0), out_of_turn);
    EXPECT_EQ(first({"binder"}), "");
    EXPECT_EQ(greet({"binder"}), out_of_turn);
    EXPECT_EQ(first({"binder"}, 1), "malformed Hello: it has a body");
    EXPECT_EQ(first({"binder", "binder"}), "malformed Hello: it names binder twice");
    EXPECT_EQ(first(std::vector(17, "x"s)), "malformed Hello: it names 17 devices");
    EXPECT_EQ(first({"vndbinder"}), "the two machines serve no binder device of the same name");
}

// A parcel with every kind of object is packed, and then delivered to the same tables.
struct Parcels : testing::Test, Descriptors {
    using Data = model::EveryObject::Data;
    using Parent = model::EveryObject::Parent;
    static constexpr uint32_t kHandle = model::EveryObject::kHandle;

    static int open_null() { return open("/dev/null", O_RDONLY | O_CLOEXEC); }

    Result<void> send(std::span<UniqueFd> fds, std::span<uint64_t> ids) override {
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
    void flush() override {}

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
    Imports imports{memory, kernel, quota.limits(), nullptr};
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
