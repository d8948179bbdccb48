// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <map>
#include <set>

#include "base/log.h"
#include "core/descriptors.h"
#include "descriptors/ends/classify.h"
#include "descriptors/ends/end.h"
#include "descriptors/memory/regions.h"
#include "descriptors/read_ahead.h"
#include "descriptors/streams/watcher.h"
#include "wire/descriptor_policy.h"
#include "wire/limits.h"
#include "wire/outbox.h"

namespace netbinder {

class Files;

// The table of one link's forwarded descriptors. The outbox must not be filled after its death.
class Forwarder final : public Descriptors, private Outbox::Lender {
public:
    // `module` is null on a machine that lacks it.
    Forwarder(Loop& loop, Memory& memory, Outbox& outbox, Files& files, MemoryModule* module,
              Processes& processes, std::string peer, DescriptorPolicy policy);
    ~Forwarder();

    // What this end takes.
    const DescriptorPolicy& policy() const { return policy_; }
    // It holds for what is sent from now on.
    void set_policy(const DescriptorPolicy& policy);
    void set_peer_limits(const PeerLimits& limits) { peer_limits_ = limits; }

    Result<void> send(std::span<UniqueFd> fds, std::span<uint64_t> ids, Account sender) override;
    void discard(std::span<UniqueFd> fds) override;
    Result<UniqueFd> receive(uint64_t id) override;
    uint64_t bulk(uint64_t id) const override;
    Result<void> check_waiting(const Load& load) const override;
    void assign(uint64_t id, bool ours, const Parties& parties) override;
    std::weak_ptr<Outbox::Gate> gate_for(FarProcess process) override;

    // Sees to the descriptors that have become ready, without waiting for the loop to.
    void poll() { watcher_.dispatch(); }

    // Between these two, a run of Data for one stream is written at once. before_other_frame()
    // comes for each frame that is not for on_frame().
    void begin_record() { is_in_record_ = true; }
    void end_record();
    void before_other_frame();

    // Takes an Open, a Forward or a Close. An error ends the link.
    Result<void> on_frame(const wire::Frame& frame, Buffer body);

    size_t size() const { return ours_.entries.size() + theirs_.entries.size(); }
    const Regions& regions() const { return regions_; }

private:
    class Entry;

    // The descriptors that one side has opened.
    struct Table {
        std::map<uint64_t, std::unique_ptr<Entry>> entries;
        uint64_t last_id = 0;
        uint64_t bulk = 0;  // the sum of what the entries have reserved
    };

    Result<void> check_count(Account sender, uint64_t count) const;
    Result<void> open_all(std::span<UniqueFd> fds, std::span<uint64_t> ids, Account sender);
    Result<std::unique_ptr<SenderEnd>> make_sender(Port& port, UniqueFd& fd, const FdInfo& info,
                                                   Account sender);
    Result<std::unique_ptr<SenderEnd>> make_eventfd_sender(Port& port, UniqueFd& fd,
                                                           const FdInfo& info);
    Result<std::unique_ptr<ReceiverEnd>> make_receiver(Port& port, const wire::Open& open);
    Result<void> on_open(const wire::Open& open);
    Result<Entry*> find_open(uint64_t id, bool theirs);
    void end_gathering();
    bool reserve(Entry& entry);
    void admit_waiting();
    void retire(Entry& entry);
    void on_sent(uint64_t token) override;

    Loop& loop_;
    Memory& memory_;
    Outbox& outbox_;
    Files& files_;
    MemoryModule* module_;
    std::string peer_;
    DescriptorPolicy policy_;
    // These never fall: the peer may have sent under them, and a region may wait for that room.
    uint32_t most_taken_ = 0;  // descriptors
    uint64_t max_bulk_ = 0;
    PeerLimits peer_limits_;
    size_t room_taken_ = 0;
    bool is_in_record_ = false;
    Entry* gathering_ = nullptr;
    Shares shares_;  // of ours_
    log::RateLimiter log_;
    Regions regions_;
    std::shared_ptr<Outbox::Gate> gate_;  // from send() until gate_for()
    ReadAhead read_ahead_;
    Watcher watcher_;
    List<Entry> waiting_;  // ours, for room for their bulk
    List<Entry> closed_;
    std::set<Entry*> behind_;  // those that want End::catch_up()
    Task reaper_;
    Table ours_;
    Table theirs_;
};

}  // namespace netbinder
