// SPDX-License-Identifier: Apache-2.0
#include "descriptors/memory/neighbour.h"

#include "base/errors.h"
#include "wire/cause.h"

namespace netbinder {
namespace {

// The peer chooses their names. Past this many, any process may hold the region.
constexpr size_t kMostHolders = 256;

}  // namespace

Neighbour::Neighbour(Port& port, Neighbours& all, std::shared_ptr<LiveRegion> region,
                     bool is_parent, std::function<void()> on_news)
    : port_(port),
      all_(all),
      region_(std::move(region)),
      on_news_(std::move(on_news)),
      party_(region_->join(*this, is_parent)),
      backlog_(port, *region_),
      has_writable_file_(is_parent),
      may_write_(is_parent),
      may_seal_(is_parent),
      seals_(region_->seals()) {
    all_.by_name[name()] = all_.by_region[region_.get()] = this;
}

Neighbour::~Neighbour() {
    if (!has_left_ && filled_ && said_unused_ != opens_received_ && region_->may_write(party_)) {
        warn("is cut off, and may lack the peer's last stores");
    }
    leave();
}

void Neighbour::leave() {
    if (!std::exchange(has_left_, true)) {
        all_.by_name.erase(name());
        all_.by_region.erase(region_.get());
        region_->leave(party_);
    }
}

void Neighbour::warn(std::string_view text) {
    port_.warn(fmt::format("the shared memory '{}'{}{} {}", region_->description().name,
                           service_.empty() ? "" : " of ", service_, text));
}

void Neighbour::on_open_sent(const Description& description, bool writable) {
    ++opens_sent_;
    has_writable_file_ |= writable;
    may_write_ |= writable && !(description.seals & F_SEAL_FUTURE_WRITE);
    may_seal_ |= writable && !(description.seals & F_SEAL_SEAL);
    if (!std::exchange(started_, true)) {
        seals_ &= description.seals;
    }
    on_news();
}

bool Neighbour::on_open_received(bool writable) {
    ++opens_received_;
    started_ = true;
    return has_writable_file_ || !writable;
}

void Neighbour::add_holder(const Parties& parties) {
    holders_.insert(holders_.size() < kMostHolders ? parties.far : FarProcess());
    if (service_.empty()) {
        service_ = all_.processes.service_of(parties);
    }
}

bool Neighbour::has_holder(FarProcess process) const {
    return std::ranges::any_of(holders_, [&](FarProcess each) { return each.may_be(process); });
}

void Neighbour::hold_until_filled(Port::Hold parcel) {
    parcels_.push_back(std::move(parcel));
    if (filled_) {
        advance();
    }
}

void Neighbour::on_filled() {
    filled_ = true;
    if (party_ == Ownership::kParent) {
        region_->set_filled();
    } else {
        region_->offer_all(party_);
    }
    advance();
}

void Neighbour::let_parcels_go() {
    for (Port::Hold& parcel : std::exchange(parcels_, {})) {
        port_.let_go(std::move(parcel));
    }
}

void Neighbour::send(const Ownership::Message& message) {
    backlog_.add(message);
    advance();
}

void Neighbour::on_changed(uint32_t unit, uint64_t blocks) {
    backlog_.add_blocks(unit, blocks);
    port_.want_catch_up(true);
}

void Neighbour::on_wake(const FutexWake& wake) {
    if (!backlog_.add(wake)) {
        return region_->fail({"there are too many futex wakes for the link"});
    }
    advance();
}

void Neighbour::on_news() {
    if (started_ && on_news_) {
        on_news_();
    }
    advance();
}

void Neighbour::on_refusal(std::string_view what) {
    warn(fmt::format("is in use on both machines, so a program here cannot {}", what));
}

void Neighbour::on_broken(const Error& cause, bool severs) {
    if (started_) {
        warn("ends: " + cause.message);
        wire::Broken broken = NETBINDER__WIRE__BROKEN__INIT;
        broken.cause = wire::binary(std::string_view(cause.message).substr(0, wire::kMaxCauseSize));
        wire::send_broken(port_, broken);
        let_parcels_go();
        port_.close();
    }
    if (severs) {
        sever();
    }
    leave();
}

// Before it is filled, no program of the child has the region.
void Neighbour::sever() {
    for (const FarProcess holder : holders_) {
        if (filled_ && holder.owner != 0) {
            all_.processes.sever(holder);
        }
    }
}

void Neighbour::catch_up() {
    if (has_left_ || !filled_) {
        return;
    }
    region_->collect();
    if (!has_left_ && backlog_.has_blocks()) {
        backlog_.flush(port_.hold_frame());
    }
    advance();
}

void Neighbour::advance() {
    if (has_left_ || !started_) {
        return;
    }
    tell_seals();
    const bool is_deserted = filled_ && region_->is_deserted() && said_unused_ != opens_received_;
    if (is_deserted) {
        region_->collect();
        backlog_.flush(nullptr);
    }
    if (const auto pumped = has_left_ ? Result<void>() : backlog_.pump(); !pumped) {
        region_->fail(pumped.error());
    }
    if (has_left_) {
        return;
    }
    port_.want_catch_up(region_->is_dirty() || backlog_.has_blocks());
    if (filled_) {
        let_parcels_go();
    }
    if (is_deserted && backlog_.empty()) {
        wire::Unused unused = NETBINDER__WIRE__UNUSED__INIT;
        unused.opens = *(said_unused_ = opens_received_);
        wire::send_unused(port_, unused);
    }
}

void Neighbour::tell_seals() {
    if (region_->seals() & ~seals_) {
        wire::Seals seals = NETBINDER__WIRE__SEALS__INIT;
        seals.seals = seals_ |= region_->seals();
        wire::send_seals(port_, seals);
    }
}

Result<void> Neighbour::on_message(const wire::MemoryMessage& message, Bytes body) {
    using ClaimKind = Ownership::Message::Kind;
    if (message.kind_case == NETBINDER__WIRE__MEMORY_MESSAGE__KIND_BLOCKS) {
        if (!filled_ || body.size() > kPagedDataSize ||
            !region_->on_blocks(party_, message.blocks->offset, body)) {
            return error("malformed Blocks: they are not in a unit that their sender may write");
        }
        return {};
    }
    if (!body.empty()) {
        return error("malformed MemoryMessage: it has a body that its kind does not take");
    }
    switch (message.kind_case) {
    case NETBINDER__WIRE__MEMORY_MESSAGE__KIND_REQUEST:
        return take_claim(ClaimKind::kRequest, *message.request);
    case NETBINDER__WIRE__MEMORY_MESSAGE__KIND_GRANT:
        return take_claim(ClaimKind::kGrant, *message.grant);
    case NETBINDER__WIRE__MEMORY_MESSAGE__KIND_RECALL:
        return take_claim(ClaimKind::kRecall, *message.recall);
    case NETBINDER__WIRE__MEMORY_MESSAGE__KIND_RELEASE:
        return take_claim(ClaimKind::kRelease, *message.release);
    case NETBINDER__WIRE__MEMORY_MESSAGE__KIND_WAKE:
        return take_wake(*message.wake);
    case NETBINDER__WIRE__MEMORY_MESSAGE__KIND_SEALS:
        if (may_seal_) {
            seals_ |= message.seals->seals;
            region_->add_seals(message.seals->seals);
        }
        return {};
    case NETBINDER__WIRE__MEMORY_MESSAGE__KIND_UNUSED:
        if (!filled_ || message.unused->opens > opens_sent_) {
            return error("malformed Unused: it counts an Open that its sender cannot have had");
        }
        if (message.unused->opens == opens_sent_) {
            port_.close();
            leave();
        }
        return {};
    case NETBINDER__WIRE__MEMORY_MESSAGE__KIND_BROKEN:
        take_broken(*message.broken);
        return {};
    default:
        return error("malformed MemoryMessage: this end takes none of kind {}",
                     static_cast<int>(message.kind_case));
    }
}

Result<void> Neighbour::take_claim(Ownership::Message::Kind kind, const wire::Claim& claim) {
    const auto most = static_cast<uint32_t>(may_write_ ? Access::kWrite : Access::kRead);
    if (claim.access > most) {
        return error("malformed Claim: it is for more access than its sender was given");
    }
    if (!filled_ || backlog_.is_overrun() ||
        !region_->on_message(party_, {kind, claim.unit, static_cast<Access>(claim.access)})) {
        return error("malformed Claim: it does not suit the state of unit {}", claim.unit);
    }
    return {};
}

Result<void> Neighbour::take_wake(const wire::Wake& wake) {
    if (wake.offset % sizeof(uint32_t) != 0 || wake.offset >= region_->description().size ||
        wake.count == 0 || wake.bitset == 0) {
        return error("malformed Wake: it names no futex of the region, or no waiter");
    }
    region_->on_wake(party_, {wake.offset, wake.count, wake.bitset});
    return {};
}

// The other neighbours are not at fault, so their programs' objects live.
void Neighbour::take_broken(const wire::Broken& broken) {
    port_.close();
    sever();
    region_->fail(error("the peer says: {}", wire::cause_or(broken.cause, "it is broken")));
}

}  // namespace netbinder
