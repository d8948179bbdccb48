// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "descriptors/ends/classify.h"
#include "descriptors/ends/end.h"
#include "wire/descriptor_policy.h"

// The ends of a memfd or an ashmem region, which is copied while its parcel waits.
namespace netbinder {

// `on_snapshot` is called, from the end's start(), if the region can still be written.
Result<std::unique_ptr<SenderEnd>> make_region_sender(Port& port, const DescriptorPolicy& policy,
                                                      const DescriptorPolicy& peers_policy,
                                                      UniqueFd fd, const FdInfo& info,
                                                      std::function<void()> on_snapshot);
Result<std::unique_ptr<ReceiverEnd>> make_region_receiver(Port& port,
                                                          const DescriptorPolicy& policy,
                                                          const wire::Open& open);

}  // namespace netbinder
