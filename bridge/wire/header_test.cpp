// SPDX-License-Identifier: Apache-2.0
#include "wire/header.h"

#include <gtest/gtest.h>

#include <random>

#include "wire/arena.h"

namespace netbinder::wire {
namespace {

std::string packed(const Frame& frame) {
    std::string bytes(netbinder__wire__frame__get_packed_size(&frame), '\0');
    netbinder__wire__frame__pack(&frame, reinterpret_cast<uint8_t*>(bytes.data()));
    return bytes;
}

// Goes by the schema, so that a new field is set too.
class Headers : public testing::Test {
protected:
    void scramble(ProtobufCMessage& message) {
        const ProtobufCMessageDescriptor& type = *message.descriptor;
        for (const ProtobufCFieldDescriptor& field : std::span(type.fields, type.n_fields)) {
            if (field.type == PROTOBUF_C_TYPE_MESSAGE) {
                continue;
            }
            const bool is_long =
                field.type == PROTOBUF_C_TYPE_UINT64 || field.type == PROTOBUF_C_TYPE_FIXED64;
            uint64_t value = random_() % 4 == 0 ? 0 : random_() >> (1 + random_() % 63);
            value = field.type == PROTOBUF_C_TYPE_BOOL ? value & 1 : value;
            std::memcpy(reinterpret_cast<char*>(&message) + field.offset, &value, is_long ? 8 : 4);
        }
    }

    Frame next() {
        call_.parcel = reply_.parcel = &parcel_;
        forward_.kind_case = NETBINDER__WIRE__FORWARD__KIND_DATA;
        forward_.data = &data_;
        const Frame frames[] = {frame_of(call_), frame_of(reply_), frame_of(forward_)};
        Frame frame = frames[random_() % 3];
        for (auto* each :
             {&frame.base, &call_.base, &reply_.base, &parcel_.base, &forward_.base, &data_.base}) {
            scramble(*each);
        }
        return frame;
    }

    std::mt19937_64 random_{1};
    Call call_ = NETBINDER__WIRE__CALL__INIT;
    Reply reply_ = NETBINDER__WIRE__REPLY__INIT;
    Parcel parcel_ = NETBINDER__WIRE__PARCEL__INIT;
    Forward forward_ = NETBINDER__WIRE__FORWARD__INIT;
    Data data_ = NETBINDER__WIRE__DATA__INIT;
};

TEST_F(Headers, TheShortWayHasTheLibrarysBytes) {
    for (int i = 0; i < 5000; ++i) {
        const Frame frame = next();
        ShortHeader header;
        const Bytes bytes = Bytes(header).first(pack_short(frame, header));
        ASSERT_EQ(to_text(bytes), packed(frame));
        ShortFrame messages;
        const Frame* read = messages.unpack(bytes);
        ASSERT_TRUE(read);
        ASSERT_EQ(packed(*read), packed(frame));
    }
}

TEST_F(Headers, TheLongestFits) {
    Frame frame = frame_of(call_);
    call_.parcel = &parcel_;
    frame.device = parcel_.code = parcel_.flags = parcel_.uid = parcel_.data_size =
        parcel_.buffers_size = call_.sender = call_.process = call_.pid = call_.policy =
            call_.realtime = UINT32_MAX;
    call_.id = call_.target = call_.parent = call_.chain = UINT64_MAX;
    call_.nice = INT32_MIN;
    call_.relayed = true;
    ShortHeader header;
    EXPECT_EQ(to_text(Bytes(header).first(pack_short(frame, header))), packed(frame));
}

TEST_F(Headers, WhatItTakesOfDamagedOnesIsWhatTheLibraryReads) {
    int taken = 0;
    for (int i = 0; i < 50'000; ++i) {
        std::string text = packed(next());
        text[random_() % text.size()] = static_cast<char>(random_() >> (56 + random_() % 8));
        const std::vector<uint8_t> bytes(text.begin(), text.end() - (random_() % 8 == 0));
        ShortFrame messages;
        if (const Frame* read = messages.unpack(bytes)) {
            Arena arena;
            ProtobufCAllocator allocator = arena.allocator();
            const Frame* truth =
                netbinder__wire__frame__unpack(&allocator, bytes.size(), bytes.data());
            ASSERT_TRUE(truth);
            ASSERT_EQ(packed(*read), packed(*truth));
            ++taken;
        }
    }
    EXPECT_GT(taken, 1000);
}

TEST_F(Headers, AParcelWithObjectsIsLeftToTheLibrary) {
    Object object = NETBINDER__WIRE__OBJECT__INIT;
    Object* objects = &object;
    parcel_.n_objects = 1;
    parcel_.objects = &objects;
    reply_.parcel = &parcel_;
    ShortHeader header;
    EXPECT_EQ(pack_short(frame_of(reply_), header), 0U);
    EXPECT_FALSE(ShortFrame().unpack(to_bytes(packed(frame_of(reply_)))));
}

}  // namespace
}  // namespace netbinder::wire
