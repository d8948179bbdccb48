// SPDX-License-Identifier: Apache-2.0
#include "descriptors/memory/ownership.h"

#include <algorithm>
#include <utility>

namespace netbinder {

Ownership::Ownership(uint32_t units, bool has_parent)
    : units_(units, {.held = has_parent ? Access::kNone : Access::kWrite, .recalled = {}}) {
    children_[kPrograms].assign(units, {.held = initial(has_parent), .recalled = {}});
}

Ownership::Party Ownership::add_child() {
    children_[++last_child_].resize(units_.size());
    return last_child_;
}

void Ownership::remove(Party party) {
    children_.erase(party);
    std::erase_if(outputs_, [&](const Output& output) { return output.to == party; });
    for (uint32_t index = 0; index < units(); ++index) {
        Unit& unit = units_[index];
        if (party == kParent) {
            unit.held = Access::kWrite;
            unit.asked = Access::kNone;
            unit.recalled.reset();
        } else if (unit.turn == party) {
            unit.serving = Access::kNone;
        }
        advance(index);
    }
}

bool Ownership::on_message(Party from, const Message& message) {
    if (message.unit >= units() ||
        !(from == kParent ? on_parents_message(message)
                          : on_childs_message(children_.at(from)[message.unit], message))) {
        return false;
    }
    advance(message.unit);
    if (message.kind == Message::Kind::kGrant) {
        offer(kPrograms, message.unit);
    }
    return true;
}

bool Ownership::on_parents_message(const Message& message) {
    Unit& unit = units_[message.unit];
    if (message.kind == Message::Kind::kRecall && message.access != Access::kWrite &&
        unit.recalled.value_or(unit.held) == Access::kNone) {
        return true;  // it has crossed a hand-over
    }
    if (unit.recalled) {
        return false;
    }
    if (message.kind == Message::Kind::kGrant && message.access > unit.held) {
        unit.held = message.access;
        unit.asked = unit.asked > unit.held ? unit.asked : Access::kNone;
        return true;
    }
    if (message.kind == Message::Kind::kRecall && message.access < unit.held) {
        unit.recalled = message.access;
        return true;
    }
    return false;
}

// A request for what the child holds has crossed its grant.
bool Ownership::on_childs_message(Claim& claim, const Message& message) {
    if (message.kind == Message::Kind::kRequest && message.access != Access::kNone) {
        if (message.access > claim.held) {
            claim.wanted = std::max(claim.wanted, message.access);
        }
        return true;
    }
    const bool hands_over = claim.held == Access::kWrite && message.access == Access::kNone;
    if (message.kind == Message::Kind::kRelease &&
        (hands_over || claim.recalled == message.access)) {
        claim.held = message.access;
        claim.recalled.reset();
        return true;
    }
    return false;
}

void Ownership::offer(Party child, uint32_t index) {
    const Unit& unit = units_[index];
    const auto is_in_the_way = [&](const auto& each) {
        const Claim& claim = each.second[index];
        return claim.held == Access::kWrite || claim.wanted != Access::kNone ||
               (each.first == child && claim.held != Access::kNone);
    };
    if (unit.held != Access::kNone && !unit.recalled &&
        std::ranges::none_of(children_, is_in_the_way)) {
        grant(child, index, Access::kRead);
    }
}

void Ownership::hand_over(Party neighbour, uint32_t index) {
    Unit& unit = units_[index];
    if (!may_write(kPrograms, index)) {
        return;
    }
    if (neighbour != kParent) {
        children_.at(neighbour)[index].wanted = Access::kWrite;
    } else if (!unit.recalled) {
        unit.recalled = Access::kNone;
    }
    advance(index);
}

// A child that has been chosen is served before the parent's recall, or the parent could take back
// each grant before it had been passed on. That waits only for children, so no circle can form.
void Ownership::advance(uint32_t index) {
    Unit& unit = units_[index];
    while (unit.serving != Access::kNone || choose(index)) {
        const Access most = unit.serving == Access::kWrite ? Access::kNone : Access::kRead;
        if (!recall(index, most, unit.turn) || children_.at(unit.turn)[index].recalled) {
            return;
        }
        grant(unit.turn, index, std::exchange(unit.serving, Access::kNone));
    }
}

// The parent goes first, and then the children in turn. False if there is nobody to serve now.
bool Ownership::choose(uint32_t index) {
    Unit& unit = units_[index];
    if (unit.recalled) {
        if (!recall(index, *unit.recalled, kParent)) {
            return false;
        }
        unit.held = *std::exchange(unit.recalled, std::nullopt);
        outputs_.push_back({kParent, {Message::Kind::kRelease, index, unit.held}});
    }

    const auto wants = [&](const auto& each) { return each.second[index].wanted != Access::kNone; };
    auto next = std::find_if(children_.upper_bound(unit.turn), children_.end(), wants);
    next = next != children_.end() ? next : std::ranges::find_if(children_, wants);
    if (next == children_.end()) {
        return false;
    }
    const Access wanted = next->second[index].wanted;
    if (wanted <= unit.held) {
        unit.turn = next->first;
        unit.serving = wanted;
        return true;
    }
    if (wanted > unit.asked) {
        unit.asked = wanted;
        outputs_.push_back({kParent, {Message::Kind::kRequest, index, wanted}});
    }
    return false;
}

// True if no other child holds more than `most`.
bool Ownership::recall(uint32_t index, Access most, Party except) {
    bool done = true;
    for (auto& [child, claims] : children_) {
        Claim& claim = claims[index];
        if (child == except || claim.held <= most) {
            continue;
        }
        done = false;
        if (!claim.recalled) {
            claim.recalled = most;
            outputs_.push_back({child, {Message::Kind::kRecall, index, most}});
        }
    }
    return done;
}

void Ownership::grant(Party child, uint32_t index, Access access) {
    Claim& claim = children_.at(child)[index];
    claim.held = access;
    claim.wanted = claim.wanted > access ? claim.wanted : Access::kNone;
    outputs_.push_back({child, {Message::Kind::kGrant, index, access}});
}

std::optional<Ownership::Output> Ownership::take_output() {
    if (outputs_.empty()) {
        return std::nullopt;
    }
    const Output output = outputs_.front();
    outputs_.pop_front();
    return output;
}

bool Ownership::may_write(Party party, uint32_t unit) const {
    return party == kParent ? units_[unit].held == Access::kNone
                            : children_.at(party)[unit].held == Access::kWrite;
}

}  // namespace netbinder
