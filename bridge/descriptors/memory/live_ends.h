// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "descriptors/memory/neighbour.h"

// The ends of a descriptor of a live region. The first on a link carries its contents and stays for
// as long as both sides use it. A later one, in either direction, only names the first.
namespace netbinder {

std::unique_ptr<SenderEnd> make_live_sender(Port& port, Neighbours& all,
                                            std::shared_ptr<LiveRegion> region,
                                            Description description, bool writable);

Result<std::unique_ptr<ReceiverEnd>> make_live_receiver(Port& port, Neighbours& all,
                                                        std::shared_ptr<LiveRegion> region,
                                                        const wire::Open& open);

// For an Open that has `same`.
Result<std::unique_ptr<ReceiverEnd>> make_repeat_receiver(Port& port, Neighbours& all,
                                                          const wire::Open& open);

}  // namespace netbinder
