// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "descriptors/memory/neighbour.h"
#include "descriptors/memory/snapshot.h"
#include "wire/descriptor_policy.h"

namespace netbinder {

// Decides how each memfd and ashmem region crosses one link: live, as a copy, or not at all.
class Regions {
public:
    // `module` may be null. All arguments outlive it, and it outlives its ends.
    Regions(Loop& loop, MemoryModule* module, Processes& processes, const std::string& peer,
            const DescriptorPolicy& policy, const DescriptorPolicy& peers_policy);

    // An error from either fails the parcel, not the link.
    Result<std::unique_ptr<SenderEnd>> make_sender(Port& port, UniqueFd fd, const FdInfo& info);
    Result<std::unique_ptr<ReceiverEnd>> make_receiver(Port& port, const wire::Open& open);

    bool has_live_ones() const { return !neighbours_.by_name.empty(); }

    // The services whose memory has crossed as a copy, though it could still be written.
    const std::set<std::string>& snapshots() const { return snapshots_; }
    // Why that happens on this link, or "".
    std::string_view why_snapshots() const;

private:
    OnSnapshot on_snapshot(const Description& description);

    Loop& loop_;
    MemoryModule* module_;
    const std::string& peer_;
    const DescriptorPolicy& policy_;
    const DescriptorPolicy& peers_policy_;
    Neighbours neighbours_;
    std::set<std::string> snapshots_;
};

}  // namespace netbinder
