// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "testing/model_pair.h"

// Support for tests and fuzz targets.
namespace netbinder::model {

// Well-behaved processes on two machines, and a ledger of what they must see. A generator or a
// fuzzer's input makes each choice. It throws when the bridges go wrong.
class Scenario {
public:
    // Returns a number below its argument.
    using Choose = std::function<unsigned(unsigned)>;

    explicit Scenario(Choose choose, Memory& memory = *std::pmr::new_delete_resource())
        : choose_(std::move(choose)), pair_(memory) {
        for (Side& side : sides_) {
            for (uint64_t object = 1; object <= kObjects; ++object) {
                side.machine.kernel.objects[object] = {owner_of(object)};
                side.machine.kernel.processes[owner_of(object)].room = choose_(4) * 200;
            }
        }
        for (Side& side : sides_) {
            const Ref root = pair_.share(side.machine, other(side).machine, 1, {owner_of(1)});
            other(side).held.push_back(root);
            other(side).origins[root.id] = 1;
        }
    }

    void step() {
        Side& side = sides_[choose_(2)];
        if (const unsigned what = choose_(100); what < kActions) {
            act(side, what);
        } else {
            for (unsigned steps = 1 + choose_(6); steps > 0; --steps) {
                const unsigned which = choose_(Pair::kSteps);
                for (unsigned burst = 1 + choose_(8); burst > 0 && pair_.step(which); --burst) {
                }
            }
        }
        collect();
    }

    // Lets every call end, checks what is held, then drops it all.
    void finish() {
        for (Side& side : sides_) {
            for (uint64_t object = 1; object <= kObjects; ++object) {
                side.machine.kernel.free_room(owner_of(object), UINT32_MAX);
            }
        }
        do {
            pair_.settle();
            collect();
        } while (answer(sides_[0]) || answer(sides_[1]));

        for (Side& side : sides_) {
            audit(side);
        }
        drop_all(0);
        drop_all(1);
        pair_.settle();
        require(pair_.residue().empty(), ("left at the end: " + pair_.residue()).c_str());
    }

    size_t arrivals() const { return arrivals_; }

    // The rest is for a user who moves the pair itself, and may speak in b's place.

    Pair& pair() { return pair_; }

    // Leaves calls open in both directions, and stops keeping the ledger.
    void open_calls() {
        for (const unsigned side : {0, 1, 0, 1}) {
            call(sides_[side], 0);
        }
        pair_.settle();
        collect();
        keeps_ledger_ = false;
    }

    // A process of a (0) or b (1) does one thing.
    void act(unsigned side) { act(sides_[side], choose_(kActions)); }
    // Its processes take what has arrived.
    void collect(unsigned side) { collect(sides_[side]); }
    // One of them ends a call, if any is serving one.
    bool answer(unsigned side) { return answer(sides_[side]); }

    void drop_all(unsigned side) {
        for (const Ref& ref : std::exchange(sides_[side].held, {})) {
            sides_[side].machine.kernel.drop(ref);
        }
    }

private:
    static constexpr uint64_t kObjects = 6;
    static constexpr unsigned kActions = 40;

    struct Sent {
        Message message;  // its references name objects at their homes, not nodes
        uint64_t target;
    };
    struct Side {
        Machine& machine;
        std::vector<Ref> held{};  // the first is kept to the end
        std::vector<uint64_t> serving{};
        std::map<uint64_t, uint64_t> origins{};  // the peer's objects, by node
        std::map<uint32_t, Sent> sent{};         // and not yet arrived, by code
        std::map<uint32_t, uint32_t> last_oneway{};
    };

    static uint32_t owner_of(uint64_t object) { return 100 + object / 2; }
    Side& other(const Side& side) { return sides_[&side == sides_]; }

    const Ref& any_held(const Side& side) { return side.held[choose_(side.held.size())]; }

    void act(Side& side, unsigned what) {
        if (what < 14) {
            call(side, what < 7 ? TF_ONE_WAY : 0);
        } else if (what < 22) {
            answer(side);
        } else if (what < 36) {
            drop(side);
        } else if (what < 39) {
            const uint32_t owner = owner_of(1 + choose_(kObjects));
            side.machine.kernel.free_room(owner, 50 << choose_(10));
        } else if (choose_(4) == 0) {
            side.machine.kernel.kill(owner_of(2 + choose_(kObjects - 1)));
        }
    }

    Message compose(Side& side, uint32_t flags) {
        Message message{++last_code_, flags};
        for (unsigned count = choose_(4); count > 0; --count) {
            Ref ref = choose_(3) == 0 ? any_held(side) : Ref{1 + choose_(kObjects)};
            ref.strong = ref.strong && choose_(3) != 0;
            message.refs.push_back(ref);
        }
        const size_t size = choose_(6) == 0 ? Outbox::kPieceSize << choose_(2) : choose_(20);
        message.data = std::string(size, static_cast<char>(message.code));
        return message;
    }

    // `node` is 0 for a reply.
    void record(Side& side, Message message, uint64_t node) const {
        if (!keeps_ledger_) {
            return;
        }
        for (Ref& ref : message.refs) {
            ref.id = ref.remote ? side.origins.at(ref.id) : ref.id;
        }
        side.sent[message.code] = {message, node == 0 ? 0 : side.origins.at(node)};
    }

    void call(Side& side, uint32_t flags) {
        Ref target = any_held(side);
        target = target.strong ? target : side.held.front();
        const bool nested = flags == 0 && !side.serving.empty() && choose_(2) == 0;
        const Message message = compose(side, flags);
        if (side.machine.kernel.call(target.id, message, nested ? side.serving.back() : 0)) {
            record(side, message, target.id);
            side.serving.resize(side.serving.size() - nested);
        }
    }

    bool answer(Side& side) {
        if (side.serving.empty()) {
            return false;
        }
        std::swap(side.serving[choose_(side.serving.size())], side.serving.back());
        if (choose_(8) == 0) {
            side.machine.kernel.abandon(side.serving.back());
        } else {
            const Message message = compose(side, 0);
            side.machine.kernel.reply(side.serving.back(), message);
            record(side, message, 0);
        }
        side.serving.pop_back();
        return true;
    }

    void drop(Side& side) {
        if (side.held.size() > 1) {
            std::swap(side.held[1 + choose_(side.held.size() - 1)], side.held.back());
            side.machine.kernel.drop(side.held.back());
            side.held.pop_back();
        }
    }

    void collect() {
        for (Side& side : sides_) {
            require(side.machine.bridge.failure.empty(), side.machine.bridge.failure.c_str());
            collect(side);
        }
    }

    void collect(Side& side) {
        Kernel& kernel = side.machine.kernel;
        for (; !kernel.arrivals.empty(); kernel.arrivals.pop_front()) {
            const Arrival& arrival = kernel.arrivals.front();
            if (keeps_ledger_ && arrival.op != NETBINDER_OP_FAIL) {
                receive(side, arrival);
            }
            for (const Ref& ref : arrival.message.refs) {
                if (ref.remote) {
                    side.held.push_back(ref);
                }
            }
            if (kernel.contexts.contains(arrival.context)) {
                side.serving.push_back(arrival.context);
            }
        }
    }

    void receive(Side& side, const Arrival& arrival) {
        const Message& got = arrival.message;
        const auto entry = other(side).sent.extract(got.code);
        require(!entry.empty(), "a parcel has arrived twice");
        const Message& sent = entry.mapped().message;
        require(arrival.target == entry.mapped().target, "a call has reached the wrong object");
        require(
            got.data == sent.data && got.flags == sent.flags && got.refs.size() == sent.refs.size(),
            "a parcel has changed");
        for (size_t i = 0; i < got.refs.size(); ++i) {
            Ref ref = got.refs[i];
            if (ref.remote) {
                ref.id = side.origins.try_emplace(ref.id, sent.refs[i].id).first->second;
            }
            ref.remote = !ref.remote;
            require(ref == sent.refs[i], "a reference has changed");
        }
        if (got.flags & TF_ONE_WAY) {
            require(std::exchange(side.last_oneway[owner_of(arrival.target)], got.code) < got.code,
                    "oneway calls are out of order");
        }
        ++arrivals_;
    }

    void audit(Side& side) {
        Kernel& home = other(side).machine.kernel;
        for (const auto& [code, sent] : side.sent) {
            require(sent.target != 0 && home.is_dead(sent.target), "a parcel was lost");
        }
        std::map<uint64_t, uint64_t> nodes;
        std::set<uint64_t> strong;
        for (const Ref& ref : side.held) {
            const uint64_t object = side.origins.at(ref.id);
            require(nodes.try_emplace(object, ref.id).first->second == ref.id,
                    "one object has two nodes");
            require(side.machine.kernel.nodes.at(ref.id).dead() == home.is_dead(object),
                    "the two machines disagree about a death");
            if (ref.strong) {
                strong.insert(object);
            }
        }
        for (uint64_t object = 1; object <= kObjects; ++object) {
            require(home.count(object, true) == strong.count(object) &&
                        home.count(object, false) == nodes.count(object),
                    "an object's references at home are not what the peer needs");
        }
    }

    Choose choose_;
    Pair pair_;
    Side sides_[2] = {{pair_.a}, {pair_.b}};
    uint32_t last_code_ = 0;
    size_t arrivals_ = 0;
    bool keeps_ledger_ = true;
};

}  // namespace netbinder::model
