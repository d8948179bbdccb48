// SPDX-License-Identifier: Apache-2.0
#include "descriptors/memory/regions.h"

#include "base/errors.h"
#include "base/log.h"
#include "descriptors/memory/live_ends.h"

namespace netbinder {
namespace {

// The peer chooses the names.
constexpr size_t kMostSnapshotServices = 64;

Result<void> check_policy(const DescriptorPolicy& policy, const Description& region,
                          std::string_view whose = "") {
    if (policy.refuse_writable_regions && region.can_be_written()) {
        return error("it holds shared memory that can still be written ({}writable-memfd = refuse)",
                     whose);
    }
    if (region.size > policy.max_region_size) {
        return error("it holds shared memory of {} bytes, above the limit of {} ({}max-memfd-size)",
                     region.size, policy.max_region_size, whose);
    }
    return {};
}

}  // namespace

Regions::Regions(Loop& loop, MemoryModule* module, Processes& processes, const std::string& peer,
                 const DescriptorPolicy& policy, const DescriptorPolicy& peers_policy)
    : loop_(loop),
      module_(module),
      peer_(peer),
      policy_(policy),
      peers_policy_(peers_policy),
      neighbours_{processes} {}

std::string_view Regions::why_snapshots() const {
    if (!policy_.shares_regions) {
        return "'writable-memfd' says so";
    }
    if (!module_) {
        return "this machine's bridge lacks the module netbinder_memory";
    }
    if (!peers_policy_.has_memory_module) {
        return "the peer is older, or lacks the module netbinder_memory";
    }
    return peers_policy_.shares_regions ? "" : "the peer's 'writable-memfd' says so";
}

OnSnapshot Regions::on_snapshot(const Description& description) {
    if (!description.can_be_written() || why_snapshots().empty()) {
        return nullptr;
    }
    return [this](const Parties& parties) {
        std::string service = neighbours_.processes.service_of(parties);
        if (snapshots_.size() < kMostSnapshotServices && snapshots_.insert(service).second) {
            log::warn(
                "peer {}: shared memory of {} that can still be written crosses as a snapshot, "
                "since {}; 'writable-memfd = refuse' refuses it instead",
                peer_, service, why_snapshots());
        }
    };
}

Result<std::unique_ptr<SenderEnd>> Regions::make_sender(Port& port, UniqueFd fd,
                                                        const FdInfo& info) {
    if (!info.readable) {
        return error("it holds shared memory that is open only for writing");
    }
    auto description = Description::of(info);
    if (!description) {
        return description.error();
    }
    if (auto allowed = check_policy(policy_, *description); !allowed) {
        return allowed.error();
    }
    if (auto allowed = check_policy(peers_policy_, *description, "the peer's "); !allowed) {
        return allowed.error();
    }
    // An ashmem region has one open file, so nobody can write to this one.
    if (description->ashmem && !info.writable && why_snapshots().empty()) {
        description->seals |= F_SEAL_WRITE;
    }
    if (description->can_be_written() && why_snapshots().empty()) {
        if (description->ashmem && description->size == 0) {
            return error("it holds an ashmem region that has no size yet");
        }
        auto region =
            LiveRegion::of(loop_, *module_, fd.get(), *description, policy_.memory_timeout);
        if (!region) {
            return region.error();
        }
        if (*region) {
            // The mask of what was given only for reading is its own, and is no seal.
            const bool is_masked = description->ashmem && description->seals & F_SEAL_FUTURE_WRITE;
            if (is_masked && !(*region)->is_protected()) {
                description->seals &= ~F_SEAL_FUTURE_WRITE;
            }
            return make_live_sender(port, neighbours_, std::move(*region), std::move(*description),
                                    info.writable && !is_masked);
        }
        description->seals |= F_SEAL_WRITE;
    }
    OnSnapshot tell = on_snapshot(*description);
    return make_snapshot_sender(port, std::move(fd), std::move(*description), std::move(tell));
}

Result<std::unique_ptr<ReceiverEnd>> Regions::make_receiver(Port& port, const wire::Open& open) {
    if (open.region->same) {
        return make_repeat_receiver(port, neighbours_, open);
    }
    Description description = Description::of(*open.region);
    if (auto allowed = check_policy(policy_, description); !allowed) {
        return allowed.error();
    }
    if (policy_.memory_kind != MemoryKind::kAsSent) {
        description.opens_as_ashmem = policy_.memory_kind == MemoryKind::kAshmem;
    }
    if (!open.region->live) {
        OnSnapshot tell = on_snapshot(description);
        return make_snapshot_receiver(port, std::move(description), access_mode(open),
                                      std::move(tell));
    }
    if (!why_snapshots().empty()) {
        return error("it holds live shared memory, but {}", why_snapshots());
    }
    auto region =
        LiveRegion::stand_in(loop_, *module_, std::move(description), policy_.memory_timeout);
    if (!region) {
        return region.error();
    }
    return make_live_receiver(port, neighbours_, std::move(*region), open);
}

}  // namespace netbinder
