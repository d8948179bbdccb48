// SPDX-License-Identifier: Apache-2.0
#include "fuzz/flat.h"

namespace netbinder::fuzz {
namespace {

enum WireType { kVarint = 0, kFixed64 = 1, kDelimited = 2, kFixed32 = 5 };

const ProtobufCMessageDescriptor& type_of(const ProtobufCFieldDescriptor& field) {
    return *static_cast<const ProtobufCMessageDescriptor*>(field.descriptor);
}

size_t fixed_size(const ProtobufCFieldDescriptor& field) {
    return field.type == PROTOBUF_C_TYPE_FIXED32   ? 4
           : field.type == PROTOBUF_C_TYPE_FIXED64 ? 8
                                                   : 0;
}

void flatten(const ProtobufCMessageDescriptor& type, Input encoded, Seed& seed) {
    while (!encoded.empty()) {
        const uint64_t tag = encoded.number();
        const auto& field = *protobuf_c_message_descriptor_get_field(&type, tag >> 3);
        const uint8_t position = &field - type.fields + 1;
        if (field.type == PROTOBUF_C_TYPE_MESSAGE) {
            flatten(type_of(field), Input(encoded.chunk()), seed.byte(position));
        } else if (field.type == PROTOBUF_C_TYPE_BYTES) {
            seed.byte(position).chunk(encoded.chunk());
        } else if (const size_t size = fixed_size(field)) {
            uint64_t value = 0;
            std::memcpy(&value, encoded.take(size).data(), size);
            seed.byte(position).number(value);
        } else if ((tag & 7) == kDelimited) {
            for (Input packed(encoded.chunk()); !packed.empty();) {
                seed.byte(position).number(packed.number());
            }
        } else {
            seed.byte(position).number(encoded.number());
        }
    }
    seed.byte(0);
}

}  // namespace

std::string inflate(const ProtobufCMessageDescriptor& type, Input& input) {
    Seed out;
    while (const unsigned position = input.byte() % (type.n_fields + 1)) {
        const ProtobufCFieldDescriptor& field = type.fields[position - 1];
        const uint64_t tag = uint64_t{field.id} << 3;
        if (field.type == PROTOBUF_C_TYPE_MESSAGE) {
            out.number(tag | kDelimited).chunk(to_bytes(inflate(type_of(field), input)));
        } else if (field.type == PROTOBUF_C_TYPE_BYTES) {
            out.number(tag | kDelimited).chunk(input.chunk());
        } else if (const size_t size = fixed_size(field)) {
            const uint64_t value = input.number();
            out.number(tag | (size == 4 ? kFixed32 : kFixed64))
                .append(model::bytes_at(model::address_of(&value), size));
        } else {
            out.number(tag | kVarint).number(input.number());
        }
    }
    return out.bytes;
}

void flatten(const ProtobufCMessage& message, Seed& seed) {
    std::vector<uint8_t> encoded(protobuf_c_message_get_packed_size(&message));
    protobuf_c_message_pack(&message, encoded.data());
    flatten(*message.descriptor, Input(encoded), seed);
}

size_t body_size_for(const wire::Parcel* parcel) {
    if (!parcel) {
        return 0;
    }
    uint64_t size = parcel->data_size;
    for (size_t i = 0; i < parcel->n_objects; ++i) {
        if (parcel->objects[i]->kind_case == NETBINDER__WIRE__OBJECT__KIND_BUFFER) {
            size = align8(size) + parcel->objects[i]->buffer->length;
        }
    }
    return std::min<uint64_t>(size, 64 << 10);
}

}  // namespace netbinder::fuzz
