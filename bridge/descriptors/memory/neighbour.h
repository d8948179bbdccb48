// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "descriptors/memory/backlog.h"
#include "descriptors/memory/memory_wire.h"

namespace netbinder {

class Neighbour;

// One link's neighbours, each for as long as it has not left its region.
struct Neighbours {
    Processes& processes;
    std::map<Port::Name, Neighbour*> by_name = {};
    std::map<const LiveRegion*, Neighbour*> by_region = {};
};

// The peer, as the parent or as a child of one live region. It belongs to the end of the descriptor
// that first took the region over the link, and all of the region's messages go through that.
class Neighbour final : private LiveRegion::Neighbour {
public:
    // `on_news` is as for LiveRegion::Neighbour, and may be null.
    Neighbour(Port& port, Neighbours& all, std::shared_ptr<LiveRegion> region, bool is_parent,
              std::function<void()> on_news);
    Neighbour(const Neighbour&) = delete;
    ~Neighbour();

    Port::Name name() const { return port_.name(); }
    const std::shared_ptr<LiveRegion>& region() const { return region_; }
    bool has_left() const { return has_left_; }

    // For each Open of the region, the first included.
    void on_open_sent(const Description& description, bool writable);
    // False if the peer would get more rights than it was given.
    [[nodiscard]] bool on_open_received(bool writable);
    void add_holder(const Parties& parties);
    bool has_holder(FarProcess process) const;

    // The first contents have all been sent, or have all arrived.
    void on_filled();
    // Keeps the parcel that is being sent until then.
    void hold_until_filled(Port::Hold parcel);

    // An error ends the link.
    Result<void> on_message(const wire::MemoryMessage& message, Bytes body);
    // Sends all changes so far ahead of the frame that comes next.
    void catch_up();
    void advance();

private:
    void send(const Ownership::Message& message) override;
    void on_changed(uint32_t unit, uint64_t blocks) override;
    void on_wake(const FutexWake& wake) override;
    void on_news() override;
    void on_refusal(std::string_view what) override;
    void on_broken(const Error& cause, bool severs) override;

    Result<void> take_claim(Ownership::Message::Kind kind, const wire::Claim& claim);
    Result<void> take_wake(const wire::Wake& wake);
    void take_broken(const wire::Broken& broken);
    void tell_seals();
    void sever();
    void let_parcels_go();
    void leave();
    void warn(std::string_view text);

    Port& port_;
    Neighbours& all_;
    std::shared_ptr<LiveRegion> region_;
    std::function<void()> on_news_;
    const LiveRegion::Party party_;
    Backlog backlog_;
    bool started_ = false;
    bool filled_ = false;
    bool has_left_ = false;
    std::vector<Port::Hold> parcels_;  // until it is filled

    // What the peer's side may do, by the descriptors that it has been sent.
    bool has_writable_file_;
    bool may_write_;
    bool may_seal_;

    uint32_t seals_;  // as the peer knows them
    uint64_t opens_sent_ = 0;
    uint64_t opens_received_ = 0;
    std::optional<uint64_t> said_unused_;  // opens_received_ at that time
    std::set<FarProcess> holders_;
    std::string service_;  // for the log; empty until a parcel has named a holder
};

}  // namespace netbinder
