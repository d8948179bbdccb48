// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "descriptors/ends/classify.h"
#include "descriptors/ends/end.h"
#include "descriptors/ends/memory_module.h"
#include "descriptors/streams/watcher.h"

// The ends of pipes, sockets, terminals, eventfds and /dev/null.
namespace netbinder {

// `module` may be null. The first may leave `fd` to the caller if it fails. With `peer_demands`,
// it takes no input until a program there wants some.
Result<std::unique_ptr<SenderEnd>> make_stream_sender(Port& port, Watcher& watcher,
                                                      MemoryModule* module, UniqueFd& fd,
                                                      const FdInfo& info, bool peer_demands);
Result<std::unique_ptr<ReceiverEnd>> make_stream_receiver(Port& port, Watcher& watcher,
                                                          MemoryModule* module,
                                                          const wire::Open& open);

std::unique_ptr<SenderEnd> make_null_sender();
std::unique_ptr<ReceiverEnd> make_null_receiver(Port& port, const wire::Open& open);

}  // namespace netbinder
