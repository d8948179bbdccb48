// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "descriptors/memory/description.h"

// The ends of a memfd or an ashmem region that crosses as a copy.
namespace netbinder {

// For one that can still be written, when it is known who sends it to whom. It may be null.
using OnSnapshot = std::function<void(const Parties&)>;

std::unique_ptr<SenderEnd> make_snapshot_sender(Port& port, UniqueFd fd, Description description,
                                                OnSnapshot on_snapshot);
Result<std::unique_ptr<ReceiverEnd>> make_snapshot_receiver(Port& port, Description description,
                                                            int mode, OnSnapshot on_snapshot);

}  // namespace netbinder
