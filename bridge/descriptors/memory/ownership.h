// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <compare>
#include <cstdint>
#include <list>
#include <map>
#include <optional>
#include <vector>

namespace netbinder {

enum class Access : uint8_t { kNone, kRead, kWrite };

// Who may read and who may write each unit of one region, as one machine of its tree sees it. The
// machine holds some access from its parent, or all if it has none, and lends that to its children.
// Its own programs count as one more child. It is a state machine with no I/O and no clock.
//
// A call that gives false has changed nothing: the other machine has broken the protocol.
class Ownership {
public:
    using Party = uint32_t;
    static constexpr Party kPrograms = 0;
    static constexpr Party kParent = 1;

    struct Message {
        enum class Kind : uint8_t { kRequest, kRelease, kGrant, kRecall };

        Kind kind;
        uint32_t unit;
        Access access;

        auto operator<=>(const Message&) const = default;
    };
    struct Output {
        Party to;
        Message message;

        auto operator<=>(const Output&) const = default;
    };

    // The programs start with what initial() gives.
    Ownership(uint32_t units, bool has_parent);
    static Access initial(bool has_parent) { return has_parent ? Access::kNone : Access::kRead; }

    // It starts with no access.
    Party add_child();
    // What a child held comes back. Without the parent, this machine holds all.
    void remove(Party party);

    [[nodiscard]] bool on_message(Party from, const Message& message);
    // Grants reading unasked, if that takes nothing from anybody.
    void offer(Party child, uint32_t unit);
    // Gives a neighbour the unit unasked, if the programs have it for writing.
    void hand_over(Party neighbour, uint32_t unit);

    std::optional<Output> take_output();

    // Whether the party's side of the tree may be writing the unit, and this side holds none of it.
    bool may_write(Party party, uint32_t unit) const;
    uint32_t units() const { return static_cast<uint32_t>(units_.size()); }

    auto operator<=>(const Ownership&) const = default;

private:
    struct Claim {
        Access held = Access::kNone;
        Access wanted = Access::kNone;  // if it is more
        std::optional<Access> recalled;

        auto operator<=>(const Claim&) const = default;
    };
    struct Unit {
        Access held;                     // from the parent
        Access asked = Access::kNone;    // of the parent, if it is more
        std::optional<Access> recalled;  // by the parent, or to be handed over to it
        Access serving = Access::kNone;  // what `turn` is about to get
        Party turn = kPrograms;

        auto operator<=>(const Unit&) const = default;
    };

    bool on_parents_message(const Message& message);
    bool on_childs_message(Claim& claim, const Message& message);
    void advance(uint32_t unit);
    bool choose(uint32_t unit);
    bool recall(uint32_t unit, Access most, Party except);
    void grant(Party child, uint32_t unit, Access access);

    std::vector<Unit> units_;
    std::map<Party, std::vector<Claim>> children_;
    Party last_child_ = kParent;
    std::list<Output> outputs_;
};

}  // namespace netbinder
