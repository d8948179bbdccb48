// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "fuzz/target.h"
#include "wire/frames.h"

// A changed byte seldom leaves a protobuf message whole, because nested messages have lengths. In
// the flat form, any bytes are a message: a field is its position plus 1 and its value, and a 0
// ends the message.
namespace netbinder::fuzz {

// Reads one flat message, and gives it in protobuf's encoding.
std::string inflate(const ProtobufCMessageDescriptor& type, Input& input);

// Appends the flat form of a message.
void flatten(const ProtobufCMessage& message, Seed& seed);

// The size of body that suits the parcel, up to 64 KiB.
size_t body_size_for(const wire::Parcel* parcel);

}  // namespace netbinder::fuzz
