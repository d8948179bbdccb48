// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "descriptors/counters/counter.h"
#include "descriptors/ends/memory_module.h"

// The receiver's end of a live eventfd, whose stand-in is a counter of the module.
namespace netbinder {

Result<std::unique_ptr<ReceiverEnd>> make_counter_receiver(Port& port, MemoryModule* module);

// What is behind such a stand-in.
Result<Counter*> counter_behind(MemoryModule* module, int fd);

}  // namespace netbinder
