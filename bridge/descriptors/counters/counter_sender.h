// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "descriptors/counters/counter.h"
#include "descriptors/streams/watcher.h"

// The opener's end of a live eventfd.
namespace netbinder {

// For a program's own eventfd.
Result<std::unique_ptr<SenderEnd>> make_counter_sender(Port& port, Watcher& watcher, UniqueFd fd);

// For a stand-in, whose questions go straight to the peer that has the count. `fd` is kept open.
std::unique_ptr<SenderEnd> make_counter_relay(Port& port, Counter& counter, UniqueFd fd);

}  // namespace netbinder
