// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <linux/netbinder.h>

#include <bit>

#include "base/bytes.h"
#include "netbinder.pb-c.h"

// The messages of protocol/netbinder.proto, and how frames lie in records.
namespace netbinder::wire {

using Frame = Netbinder__Wire__Frame;
using Hello = Netbinder__Wire__Hello;
using Call = Netbinder__Wire__Call;
using Reply = Netbinder__Wire__Reply;
using Failure = Netbinder__Wire__Failure;
using Parcel = Netbinder__Wire__Parcel;
using Object = Netbinder__Wire__Object;
using Hosted = Netbinder__Wire__Hosted;
using Returned = Netbinder__Wire__Returned;
using Buffer = Netbinder__Wire__Buffer;
using DescriptorArray = Netbinder__Wire__DescriptorArray;
using Release = Netbinder__Wire__Release;
using Death = Netbinder__Wire__Death;
using Frozen = Netbinder__Wire__Frozen;
using Credit = Netbinder__Wire__Credit;
using Offer = Netbinder__Wire__Offer;
using Withdraw = Netbinder__Wire__Withdraw;
using Ping = Netbinder__Wire__Ping;
using Layout = Netbinder__Wire__Layout;
using Reoffer = Netbinder__Wire__Reoffer;
using Goodbye = Netbinder__Wire__Goodbye;
using Dropped = Netbinder__Wire__Dropped;
using Rest = Netbinder__Wire__Rest;
using Rouse = Netbinder__Wire__Rouse;
using Awake = Netbinder__Wire__Awake;
using Sever = Netbinder__Wire__Sever;
using DescriptorLimits = Netbinder__Wire__DescriptorLimits;
using Open = Netbinder__Wire__Open;
using StreamOpen = Netbinder__Wire__StreamOpen;
using RecordsOpen = Netbinder__Wire__RecordsOpen;
using RegionOpen = Netbinder__Wire__RegionOpen;
using CounterOpen = Netbinder__Wire__CounterOpen;
using NullOpen = Netbinder__Wire__NullOpen;
using Forward = Netbinder__Wire__Forward;
using Data = Netbinder__Wire__Data;
using Window = Netbinder__Wire__Window;
using Finish = Netbinder__Wire__Finish;
using Stop = Netbinder__Wire__Stop;
using Withheld = Netbinder__Wire__Withheld;
using Demand = Netbinder__Wire__Demand;
using Supplied = Netbinder__Wire__Supplied;
using FileMessage = Netbinder__Wire__FileMessage;
using MemoryMessage = Netbinder__Wire__MemoryMessage;
using CounterMessage = Netbinder__Wire__CounterMessage;
using Close = Netbinder__Wire__Close;

// The frame that holds a message. It points at the message.
#define NETBINDER_FRAME_OF(Type, member, KIND)                 \
    inline Frame frame_of(Type& message) { /* NOLINT */        \
        Frame frame = NETBINDER__WIRE__FRAME__INIT;            \
        frame.kind_case = NETBINDER__WIRE__FRAME__KIND_##KIND; \
        frame.member = &message;                               \
        return frame;                                          \
    }
NETBINDER_FRAME_OF(Hello, hello, HELLO)
NETBINDER_FRAME_OF(Call, call, CALL)
NETBINDER_FRAME_OF(Reply, reply, REPLY)
NETBINDER_FRAME_OF(Failure, failure, FAILURE)
NETBINDER_FRAME_OF(Release, release, RELEASE)
NETBINDER_FRAME_OF(Death, death, DEATH)
NETBINDER_FRAME_OF(Frozen, frozen, FROZEN)
NETBINDER_FRAME_OF(Credit, credit, CREDIT)
NETBINDER_FRAME_OF(Offer, offer, OFFER)
NETBINDER_FRAME_OF(Withdraw, withdraw, WITHDRAW)
NETBINDER_FRAME_OF(Ping, ping, PING)
NETBINDER_FRAME_OF(Layout, layout, LAYOUT)
NETBINDER_FRAME_OF(Reoffer, reoffer, REOFFER)
NETBINDER_FRAME_OF(Goodbye, goodbye, GOODBYE)
NETBINDER_FRAME_OF(Dropped, dropped, DROPPED)
NETBINDER_FRAME_OF(Sever, sever, SEVER)
NETBINDER_FRAME_OF(Rest, rest, REST)
NETBINDER_FRAME_OF(Rouse, rouse, ROUSE)
NETBINDER_FRAME_OF(Awake, awake, AWAKE)
NETBINDER_FRAME_OF(Open, open, OPEN)
NETBINDER_FRAME_OF(Forward, forward, FORWARD)
NETBINDER_FRAME_OF(Close, close, CLOSE)
#undef NETBINDER_FRAME_OF

// Whether the frame is about a forwarded descriptor, and so belongs to no device.
inline bool is_of_descriptor(const Frame& frame) {
    return frame.kind_case == NETBINDER__WIRE__FRAME__KIND_OPEN ||
           frame.kind_case == NETBINDER__WIRE__FRAME__KIND_FORWARD ||
           frame.kind_case == NETBINDER__WIRE__FRAME__KIND_CLOSE;
}

inline bool is_data(const Frame& frame) {
    return frame.kind_case == NETBINDER__WIRE__FRAME__KIND_FORWARD &&
           frame.forward->kind_case == NETBINDER__WIRE__FORWARD__KIND_DATA;
}

inline ProtobufCBinaryData binary(std::string_view text) {
    return {text.size(), const_cast<uint8_t*>(to_bytes(text).data())};
}

inline std::string_view text(const ProtobufCBinaryData& data) {
    return to_text({data.data, data.len});
}

static_assert(std::endian::native == std::endian::little,
              "parcels and prefixes go out as they are");

// A record is a run of pieces. A frame is one or more whole pieces of one slot.
struct PiecePrefix {
    uint16_t slot;
    uint16_t size;
};

struct FramePrefix {
    uint32_t header_size;
    uint32_t body_size;
};

constexpr size_t kSlots = 16;
constexpr size_t kMaxDevices = 16;
constexpr size_t kMaxCauseSize = 512;
constexpr uint32_t kMaxOnewayLimit = NETBINDER_MAX_PARCEL / 2;

}  // namespace netbinder::wire
