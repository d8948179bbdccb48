// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "descriptors/ends/end.h"

// The messages of protocol/memory.proto.
namespace netbinder::wire {

using DescriptorName = Netbinder__Wire__DescriptorName;
using Claim = Netbinder__Wire__Claim;
using Blocks = Netbinder__Wire__Blocks;
using Wake = Netbinder__Wire__Wake;
using Seals = Netbinder__Wire__Seals;
using Arrived = Netbinder__Wire__Arrived;
using Unused = Netbinder__Wire__Unused;
using Broken = Netbinder__Wire__Broken;

#define NETBINDER_SEND_MEMORY(Type, member, KIND)                                             \
    inline void send_##member(Port& port, wire::Type& message, netbinder::Buffer body = {}) { \
        MemoryMessage memory = NETBINDER__WIRE__MEMORY_MESSAGE__INIT;                         \
        memory.kind_case = NETBINDER__WIRE__MEMORY_MESSAGE__KIND_##KIND;                      \
        memory.member = &message;                                                             \
        send_message(port, memory, std::move(body));                                          \
    }
NETBINDER_SEND_MEMORY(Claim, request, REQUEST)
NETBINDER_SEND_MEMORY(Claim, grant, GRANT)
NETBINDER_SEND_MEMORY(Claim, recall, RECALL)
NETBINDER_SEND_MEMORY(Claim, release, RELEASE)
NETBINDER_SEND_MEMORY(Blocks, blocks, BLOCKS)
NETBINDER_SEND_MEMORY(Wake, wake, WAKE)
NETBINDER_SEND_MEMORY(Seals, seals, SEALS)
NETBINDER_SEND_MEMORY(Arrived, arrived, ARRIVED)
NETBINDER_SEND_MEMORY(Unused, unused, UNUSED)
NETBINDER_SEND_MEMORY(Broken, broken, BROKEN)
#undef NETBINDER_SEND_MEMORY

}  // namespace netbinder::wire
