// SPDX-License-Identifier: Apache-2.0
#include "wire/header.h"

#include "base/buffer.h"

namespace netbinder::wire {
namespace {

enum WireType : uint8_t { kVarint = 0, kFixed64 = 1, kNested = 2, kFixed32 = 5 };

// A field's tag and a message's length are each one byte, since neither gets this high.
constexpr uint8_t kMore = 0x80;

constexpr uint8_t tag_of(uint8_t field, WireType type) {
    return field << 3 | type;
}

template <typename T>
constexpr uint8_t fixed_tag(uint8_t field) {
    return tag_of(field, sizeof(T) == 8 ? kFixed64 : kFixed32);
}

class HeaderWriter {
public:
    explicit HeaderWriter(uint8_t* start) : at_(start) {}

    void number(uint8_t field, uint64_t value) {
        if (value == 0) {
            return;
        }
        *at_++ = tag_of(field, kVarint);
        for (; value >= kMore; value >>= 7) {
            *at_++ = value | kMore;
        }
        *at_++ = value;
    }
    void flag(uint8_t field, protobuf_c_boolean value) { number(field, value != 0); }
    void zigzag(uint8_t field, int32_t value) {
        number(field, static_cast<uint32_t>(value) << 1 ^ static_cast<uint32_t>(value >> 31));
    }
    template <typename T>
    void fixed(uint8_t field, T value) {
        if (value != 0) {
            *at_++ = fixed_tag<T>(field);
            std::memcpy(std::exchange(at_, at_ + sizeof(T)), &value, sizeof(T));
        }
    }
    template <typename Fields>
    bool nested(uint8_t field, Fields fields) {
        *at_++ = tag_of(field, kNested);
        uint8_t* const length = at_++;
        const bool is_whole = fields(*this);
        *length = at_ - length - 1;
        return is_whole;
    }

    const uint8_t* end() const { return at_; }

private:
    uint8_t* at_;
};

// It takes a field only if that is the next. So whatever it does not understand is left over.
class HeaderReader {
public:
    explicit HeaderReader(Bytes bytes) : at_(bytes.data()), end_(at_ + bytes.size()) {}

    template <typename T>
    void number(uint8_t field, T& value) {
        if (!is_next(tag_of(field, kVarint))) {
            return;
        }
        uint64_t sum = 0;
        const uint8_t* next = at_ + 1;
        for (unsigned shift = 0; next != end_ && shift < 63; shift += 7) {
            sum |= (*next & uint64_t{kMore - 1}) << shift;
            if (*next++ < kMore) {
                value = static_cast<T>(sum);
                at_ = static_cast<uint64_t>(value) == sum ? next : at_;
                return;
            }
        }
    }
    void flag(uint8_t field, protobuf_c_boolean& value) {
        bool read = false;
        number(field, read);
        value = read;
    }
    void zigzag(uint8_t field, int32_t& value) {
        uint32_t read = 0;
        number(field, read);
        value = static_cast<int32_t>(read >> 1 ^ -(read & 1));
    }
    template <typename T>
    void fixed(uint8_t field, T& value) {
        if (is_next(fixed_tag<T>(field)) && left() > sizeof(T)) {
            std::memcpy(&value, at_ + 1, sizeof(T));
            at_ += 1 + sizeof(T);
        }
    }
    template <typename Fields>
    bool nested(uint8_t field, Fields fields) {
        if (!is_next(tag_of(field, kNested)) || left() < 2 || at_[1] >= kMore ||
            at_[1] > left() - 2) {
            return false;
        }
        HeaderReader inner({at_ + 2, at_[1]});
        at_ = inner.end_;
        return fields(inner) && inner.left() == 0;
    }

    bool is_next(uint8_t tag) const { return at_ != end_ && *at_ == tag; }
    size_t left() const { return end_ - at_; }

private:
    const uint8_t* at_;
    const uint8_t* end_;
};

// The fields of protocol/netbinder.proto, for both directions. A unit test finds any that is
// missing.

bool fields_of(auto& io, Parcel& parcel) {
    io.number(1, parcel.code);
    io.number(2, parcel.flags);
    io.number(3, parcel.uid);
    io.number(4, parcel.data_size);
    io.number(5, parcel.buffers_size);
    return parcel.n_objects == 0;
}

bool fields_of(auto& io, Data& data) {
    io.flag(1, data.more);
    io.number(2, data.zeroes);
    return true;
}

template <typename Message>
bool nested_in(auto& io, uint8_t field, Message* message);

bool fields_of(auto& io, Call& call) {
    io.number(1, call.id);
    io.number(2, call.target);
    io.number(3, call.parent);
    const bool is_short = nested_in(io, 4, call.parcel);
    io.fixed(5, call.chain);
    io.flag(6, call.relayed);
    io.fixed(7, call.sender);
    io.fixed(8, call.process);
    io.number(9, call.pid);
    io.zigzag(10, call.nice);
    io.number(11, call.policy);
    io.number(12, call.realtime);
    return is_short;
}

bool fields_of(auto& io, Reply& reply) {
    io.number(1, reply.call);
    return nested_in(io, 2, reply.parcel);
}

bool fields_of(auto& io, Forward& forward) {
    io.number(1, forward.id);
    io.flag(2, forward.from_opener);
    return forward.kind_case == NETBINDER__WIRE__FORWARD__KIND_DATA &&
           nested_in(io, NETBINDER__WIRE__FORWARD__KIND_DATA, forward.data);
}

template <typename Message>
bool nested_in(auto& io, uint8_t field, Message* message) {
    return message && io.nested(field, [&](auto& inner) { return fields_of(inner, *message); });
}

bool kind_of(auto& io, const Frame& frame) {
    switch (frame.kind_case) {
    case NETBINDER__WIRE__FRAME__KIND_CALL:
        return nested_in(io, frame.kind_case, frame.call);
    case NETBINDER__WIRE__FRAME__KIND_REPLY:
        return nested_in(io, frame.kind_case, frame.reply);
    case NETBINDER__WIRE__FRAME__KIND_FORWARD:
        return nested_in(io, frame.kind_case, frame.forward);
    default:
        return false;
    }
}

}  // namespace

size_t pack_short(const Frame& frame, ShortHeader& into) {
    HeaderWriter writer(into.data());
    writer.number(1, frame.device);
    return kind_of(writer, frame) ? writer.end() - into.data() : 0;
}

const Frame* ShortFrame::unpack(Bytes header) {
    HeaderReader reader(header);
    uint32_t device = 0;
    reader.number(1, device);
    if (reader.is_next(tag_of(NETBINDER__WIRE__FRAME__KIND_CALL, kNested))) {
        frame = frame_of(*new (&call) Call NETBINDER__WIRE__CALL__INIT);
        call.parcel = new (&parcel) Parcel NETBINDER__WIRE__PARCEL__INIT;
    } else if (reader.is_next(tag_of(NETBINDER__WIRE__FRAME__KIND_REPLY, kNested))) {
        frame = frame_of(*new (&reply) Reply NETBINDER__WIRE__REPLY__INIT);
        reply.parcel = new (&parcel) Parcel NETBINDER__WIRE__PARCEL__INIT;
    } else {
        frame = frame_of(*new (&forward) Forward NETBINDER__WIRE__FORWARD__INIT);
        forward.kind_case = NETBINDER__WIRE__FORWARD__KIND_DATA;
        forward.data = new (&data) Data NETBINDER__WIRE__DATA__INIT;
    }
    frame.device = device;
    return kind_of(reader, frame) && reader.left() == 0 ? &frame : nullptr;
}

}  // namespace netbinder::wire
