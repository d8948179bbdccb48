// SPDX-License-Identifier: Apache-2.0
#include "wire/sequencer.h"

#include <algorithm>

#include "base/errors.h"

namespace netbinder {
namespace {

// What a kept record costs besides its bytes.
constexpr uint64_t kOverhead = 64;
// Each acknowledgement that is asked for costs the peer a record.
constexpr uint64_t kMostUnasked = 256 << 10;

uint64_t cost_of(const Buffer& record) {
    return record.size() - Sequencer::kHeaderSize + kOverhead;
}

}  // namespace

void Sequencer::connect(const LinkId& fresh, const Epitaph& ours) {
    fresh_ = fresh;
    join_ = {link_.value_or(LinkId{}), received_, ours};
    join_is_due_ = true;
    is_joined_ = false;
    owes_ = Urgency::kNone;
    silent_ticks_ = 0;
}

void Sequencer::forget() {
    begin_link(std::nullopt);
    join_is_due_ = is_joined_ = false;
}

void Sequencer::begin_link(const std::optional<LinkId>& id) {
    link_ = id;
    kept_.clear();
    next_ = kept_.end();
    received_ = acknowledged_ = urgent_until_ = asked_until_ = sent_ = 0;
    kept_bytes_ = unasked_bytes_ = 0;
}

Result<Sequencer::Input> Sequencer::read_join(Bytes record) {
    if (record.size() < sizeof(Join)) {
        return error("malformed record: a join has {} bytes, not {}", record.size(), sizeof(Join));
    }
    const auto join = load<Join>(record, 0);
    const bool resumes = join.link == link_;
    if (resumes && join.received < acknowledged_) {
        return Input{Input::kStale};
    }
    if (resumes && join.received - acknowledged_ > kept_.size()) {
        return error("malformed record: it has received {} records of the {} that were sent",
                     join.received, acknowledged_ + kept_.size());
    }
    is_joined_ = true;
    peers_epitaph_ = join.epitaph;
    if (!resumes) {
        begin_link(fresh_);
        return Input{Input::kNewLink};
    }
    acknowledge(join.received - acknowledged_);
    next_ = kept_.begin();
    sent_ = acknowledged_;
    return Input{Input::kResumed};
}

Result<Sequencer::Input> Sequencer::read(Bytes record) {
    silent_ticks_ = 0;
    if (!is_joined_) {
        return read_join(record);
    }
    if (record.size() < kHeaderSize || record[0] > static_cast<uint8_t>(Urgency::kAtOnce)) {
        return error("malformed record: it has no header, or one of an unknown kind");
    }
    const uint32_t count = load<uint32_t>(record, 1) - static_cast<uint32_t>(acknowledged_);
    if (count > sent_ - acknowledged_) {
        return error(
            "malformed record: its count goes back, or takes in records that were not sent");
    }
    acknowledge(count);
    owes_ = std::max(owes_, static_cast<Urgency>(record[0]));
    received_ += record.size() > kHeaderSize;
    return Input{Input::kPieces, record.subspan(kHeaderSize)};
}

void Sequencer::acknowledge(uint64_t count) {
    for (; count > 0; --count) {
        const uint64_t cost = cost_of(kept_.front().storage);
        kept_bytes_ -= cost;
        unasked_bytes_ -= ++acknowledged_ > asked_until_ ? cost : 0;
        kept_.pop_front();
    }
}

void Sequencer::on_progress() {
    silent_ticks_ = 0;
    if (is_joined_) {
        owes_ = std::max(owes_, Urgency::kSoon);
    }
}

void Sequencer::write_header(MutableBytes record, Urgency urgency) {
    record[0] = static_cast<uint8_t>(urgency);
    store(record, 1, static_cast<uint32_t>(received_));
    owes_ = Urgency::kNone;
    has_owed_for_a_tick_ = false;
}

Buffer Sequencer::copy_of(Bytes record, size_t size, bool is_secret) {
    Buffer copy(memory_, kHeaderSize + size);
    copy.set_secret(is_secret);
    copy_bytes(record.subspan(kHeaderSize, size), copy.bytes().data() + kHeaderSize);
    return copy;
}

size_t Sequencer::add(MutableBytes record, size_t size, Urgency urgency, bool is_secret) {
    const Bytes kept = keep(copy_of(record, size, is_secret), size, urgency);
    std::copy_n(kept.begin(), kHeaderSize, record.begin());
    return kept.size();
}

Bytes Sequencer::adopt(Buffer record, size_t size, Urgency urgency, bool is_secret) {
    record.set_secret(is_secret);
    return keep(size >= record.size() / 4 * 3 ? std::move(record)
                                              : copy_of(record.bytes(), size, is_secret),
                size, urgency);
}

Bytes Sequencer::keep(Buffer record, size_t size, Urgency urgency) {
    kept_bytes_ += cost_of(record);
    unasked_bytes_ += cost_of(record);
    ++sent_;
    if (record.is_secret() || unasked_bytes_ >= std::min(kMostUnasked, window_ / 2)) {
        urgency = Urgency::kAtOnce;
        asked_until_ = sent_;
        unasked_bytes_ = 0;
    }
    if (urgency != Urgency::kNone) {
        urgent_until_ = sent_;
    }
    const MutableBytes bytes = record.bytes().first(kHeaderSize + size);
    write_header(bytes, urgency);
    kept_.push_back({std::move(record), size, urgency});
    return bytes;
}

size_t Sequencer::write(MutableBytes record) {
    if (!has_output()) {
        return 0;
    }
    if (std::exchange(join_is_due_, false)) {
        store(record, 0, join_);
        return sizeof(join_);
    }
    if (next_ == kept_.end()) {
        write_header(record, Urgency::kNone);
        return kHeaderSize;
    }
    const Record& again = *next_++;
    ++sent_;
    write_header(record, again.urgency);
    copy_bytes(again.storage.bytes().subspan(kHeaderSize, again.size), record.data() + kHeaderSize);
    return kHeaderSize + again.size;
}

// Until the peer's join has come, it may have another link, in which our count means nothing.
size_t Sequencer::write_last(MutableBytes record, size_t size) {
    if (!is_joined_ || join_is_due_ || size == 0) {
        return 0;
    }
    write_header(record, Urgency::kNone);
    return kHeaderSize + size;
}

void Sequencer::tick() {
    if (owes_ == Urgency::kSoon && std::exchange(has_owed_for_a_tick_, true)) {
        owes_ = Urgency::kAtOnce;
    }
    silent_ticks_ = awaits_answer() ? silent_ticks_ + 1 : 0;
}

}  // namespace netbinder
