// SPDX-License-Identifier: Apache-2.0
#include "descriptors/read_ahead.h"

namespace netbinder {

void ReadAhead::Reader::assign(FarProcess process) {
    process_ = process;
    if (linked()) {
        owner_.held_back_[process_].push_back(*this);
    }
}

// Turns are taken until the limit is reached, so below it nobody waits.
bool ReadAhead::Reader::wants_input() {
    if (linked()) {
        return false;
    }
    if (owner_.unsent_ < owner_.limit_) {
        return true;
    }
    owner_.held_back_[process_].push_back(*this);
    return false;
}

void ReadAhead::Reader::on_queued(size_t size, size_t input) {
    queued_ += size;
    input_ += input;
    owner_.unsent_ += input > 0 ? size : 0;
}

void ReadAhead::Reader::on_sent(size_t size, bool had_input) {
    sent_ += size;
    owner_.unsent_ -= had_input ? size : 0;
    settle();
}

void ReadAhead::Reader::keep_until_sent(std::shared_ptr<Outbox::Gate> gate) {
    if (sent_ < queued_) {
        until_sent_.push_back({queued_, std::move(gate)});
    }
}

void ReadAhead::Reader::stop() {
    unlink();
    settle();
}

// A reader that is not held back has read all that it can. A frame that is let go overtakes those
// that were queued after it, so it waits until they are sent too.
void ReadAhead::Reader::settle() {
    std::erase_if(until_read_, [this](const Follower& follower) {
        const bool is_read = !linked() || input_ >= follower.until;
        if (is_read) {
            until_sent_.push_back({queued_, follower.gate});
        }
        return is_read;
    });
    std::erase_if(until_sent_,
                  [this](const Follower& follower) { return sent_ >= follower.until; });
}

void ReadAhead::follow(FarProcess process, std::shared_ptr<Outbox::Gate>& gate) {
    for (auto& [holder, readers] : held_back_) {
        if (!holder.may_be(process)) {
            continue;
        }
        List<Reader> rest;
        rest.take_all(readers);
        while (!rest.empty()) {
            Reader& reader = rest.front();
            readers.push_back(reader);
            if (const size_t unread = reader.unread_(); unread > 0) {
                gate = gate ? gate : std::make_shared<Outbox::Gate>(outbox_);
                reader.until_read_.push_back({reader.input_ + unread, gate});
            }
        }
    }
}

void ReadAhead::take_turns() {
    while (unsent_ < limit_ && !held_back_.empty()) {
        auto next = held_back_.upper_bound(last_served_);
        next = next == held_back_.end() ? held_back_.begin() : next;
        if (next->second.empty()) {
            held_back_.erase(next);
            continue;
        }
        last_served_ = next->first;
        Reader& reader = next->second.front();
        reader.unlink();
        reader.on_turn_();
        reader.settle();
    }
}

}  // namespace netbinder
