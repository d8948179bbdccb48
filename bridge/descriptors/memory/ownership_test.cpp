// SPDX-License-Identifier: Apache-2.0
// Every order in which a few events can happen to one unit, on a small tree of machines.
#include "descriptors/memory/ownership.h"

#include <gtest/gtest.h>

#include <array>
#include <set>

namespace netbinder {
namespace {

using Note = Ownership::Message;

// A message, or else the unit's bytes, which are a number that each store raises.
struct Post {
    std::optional<Note> note;
    int bytes = 0;

    auto operator<=>(const Post&) const = default;
};

struct Host {
    Ownership ownership;
    int parent = -1;
    Ownership::Party as_child = 0;
    bool is_cut_off = false;  // from its parent
    std::vector<Post> up = {};
    std::vector<Post> down = {};
    bool parent_is_behind = false;
    bool is_behind_parent = false;

    int bytes = 0;
    Access access = Access::kNone;
    Access wanted = Access::kNone;
    std::optional<Access> recalled = {};  // and not yet taken from the programs

    auto operator<=>(const Host&) const = default;
};

class Tree {
public:
    // Each machine's parent. The first has none.
    Tree(const std::vector<int>& parents, int events) : events_(events) {
        for (const int parent : parents) {
            hosts_.push_back({Ownership(1, parent >= 0), parent});
            hosts_.back().access = Ownership::initial(parent >= 0);
            if (parent >= 0) {
                hosts_.back().as_child = hosts_[parent].ownership.add_child();
            }
        }
    }

    // Calls `visit` with each tree that one step can make of this. Gives whether any was due.
    template <typename Visit>
    bool for_each_step(Visit visit) const {
        bool is_due = false;
        const auto step = [&](bool possible, bool due, auto change) {
            if (possible && (due || events_ > 0)) {
                Tree next = *this;
                next.events_ -= !due;
                change(next);
                next.settle();
                is_due |= due;
                visit(std::move(next));
            }
        };
        for (int at = 0; at < std::ssize(hosts_); ++at) {
            const Host& host = hosts_[at];
            const bool is_linked = host.parent >= 0 && !host.is_cut_off;
            step(!host.up.empty(), true, [&](Tree& tree) { tree.deliver(at, true); });
            step(!host.down.empty(), true, [&](Tree& tree) { tree.deliver(at, false); });
            step(host.recalled.has_value(), true, [&](Tree& tree) { tree.release(at); });
            for (const Access access : {Access::kRead, Access::kWrite}) {
                step(access > std::max(host.access, host.wanted), false,
                     [&](Tree& tree) { tree.want(at, access); });
            }
            step(is_linked && (host.parent_is_behind || host.is_behind_parent), false,
                 [&](Tree& tree) { tree.flush(at, host.parent_is_behind); });
            step(is_linked, false,
                 [&](Tree& tree) { tree.hosts_[host.parent].ownership.offer(host.as_child, 0); });
            step(is_linked, false, [&](Tree& tree) {
                tree.hosts_[host.parent].ownership.hand_over(host.as_child, 0);
            });
            step(is_linked, false,
                 [&](Tree& tree) { tree.hosts_[at].ownership.hand_over(Ownership::kParent, 0); });
            step(is_linked, false, [&](Tree& tree) { tree.cut(at); });
        }
        return is_due;
    }

    // What is wrong, or "". `is_quiet` says that no step is due.
    std::string fault(bool is_quiet) const {
        for (int one = 0; one < std::ssize(hosts_); ++one) {
            const Host& host = hosts_[one];
            if (is_quiet && host.wanted != Access::kNone) {
                return "a program waits for ever";
            }
            if (host.access != Access::kNone && host.bytes != newest_of(root_of(one))) {
                return "a program reads old bytes";
            }
            for (int other = 0; other < std::ssize(hosts_); ++other) {
                if (other != one && root_of(other) == root_of(one) &&
                    host.access == Access::kWrite && hosts_[other].access != Access::kNone) {
                    return "a program has access while another machine's writes";
                }
            }
        }
        return breach_ ? "a machine is taken to have broken the protocol" : "";
    }

    int stores() const { return stores_; }

    auto operator<=>(const Tree&) const = default;

private:
    int root_of(int at) const {
        return hosts_[at].parent < 0 || hosts_[at].is_cut_off ? at : root_of(hosts_[at].parent);
    }

    int newest_of(int root) const {
        int newest = 0;
        for (int at = 0; at < std::ssize(hosts_); ++at) {
            newest = root_of(at) == root ? std::max(newest, hosts_[at].bytes) : newest;
        }
        return newest;
    }

    void tell(int at, Ownership::Party from, Note note) {
        breach_ |= !hosts_[at].ownership.on_message(from, note);
    }

    void want(int at, Access access) {
        hosts_[at].wanted = access;
        tell(at, Ownership::kPrograms, {Note::Kind::kRequest, 0, access});
    }

    void release(int at) {
        Host& host = hosts_[at];
        host.access = *std::exchange(host.recalled, std::nullopt);
        tell(at, Ownership::kPrograms, {Note::Kind::kRelease, 0, host.access});
    }

    void change(int at, int bytes, int from) {
        hosts_[at].bytes = bytes;
        hosts_[at].parent_is_behind =
            hosts_[at].parent >= 0 && !hosts_[at].is_cut_off && hosts_[at].parent != from;
        for (int child = 0; child < std::ssize(hosts_); ++child) {
            if (hosts_[child].parent == at && !hosts_[child].is_cut_off) {
                hosts_[child].is_behind_parent = child != from;
            }
        }
    }

    // On the link between `child` and its parent.
    void flush(int child, bool upwards) {
        Host& host = hosts_[child];
        if (std::exchange(upwards ? host.parent_is_behind : host.is_behind_parent, false)) {
            (upwards ? host.up : host.down)
                .push_back({std::nullopt, hosts_[upwards ? child : host.parent].bytes});
        }
    }

    void deliver(int child, bool upwards) {
        Host& host = hosts_[child];
        std::vector<Post>& link = upwards ? host.up : host.down;
        const Post post = link.front();
        link.erase(link.begin());
        const int to = upwards ? host.parent : child;
        const Ownership::Party from = upwards ? host.as_child : Ownership::kParent;
        if (post.note) {
            return tell(to, from, *post.note);
        }
        breach_ |= !hosts_[to].ownership.may_write(from, 0);
        change(to, post.bytes, upwards ? child : host.parent);
    }

    void cut(int child) {
        Host& host = hosts_[child];
        host.is_cut_off = true;
        host.parent_is_behind = host.is_behind_parent = false;
        host.up = host.down = {};
        host.ownership.remove(Ownership::kParent);
        hosts_[host.parent].ownership.remove(host.as_child);
    }

    void settle() {
        for (int at = 0; at < std::ssize(hosts_); ++at) {
            while (const auto output = hosts_[at].ownership.take_output()) {
                if (output->to == Ownership::kPrograms) {
                    obey(at, output->message);
                } else {
                    post(at, *output);
                }
            }
        }
    }

    // A program stores as soon as it may.
    void obey(int at, Note note) {
        Host& host = hosts_[at];
        if (note.kind == Note::Kind::kRecall) {
            host.recalled = note.access;
            return;
        }
        breach_ |= host.recalled.has_value();
        host.access = note.access;
        host.wanted = host.wanted > note.access ? host.wanted : Access::kNone;
        if (note.access == Access::kWrite && host.bytes == newest_of(root_of(at))) {
            change(at, ++stores_, at);
        }
    }

    void post(int at, Ownership::Output output) {
        for (int child = 0; child < std::ssize(hosts_); ++child) {
            Host& host = hosts_[child];
            const bool upwards = child == at && output.to == Ownership::kParent;
            if (upwards || (host.parent == at && host.as_child == output.to)) {
                flush(child, upwards);
                (upwards ? host.up : host.down).push_back({output.message});
            }
        }
    }

    std::vector<Host> hosts_;
    int events_;
    int stores_ = 0;
    bool breach_ = false;
};

// Fails at the first fault. Gives the most stores of any order.
int explore(const std::vector<int>& parents, int events) {
    std::set<Tree> seen{Tree(parents, events)};
    std::vector<const Tree*> rest{&*seen.begin()};
    int stores = 0;
    while (!rest.empty()) {
        const Tree& tree = *rest.back();
        rest.pop_back();
        const bool is_due = tree.for_each_step([&](Tree next) {
            if (const auto [added, is_new] = seen.insert(std::move(next)); is_new) {
                rest.push_back(&*added);
            }
        });
        if (const std::string fault = tree.fault(!is_due); !fault.empty()) {
            ADD_FAILURE() << fault << ", after " << seen.size() << " states";
            break;
        }
        stores = std::max(stores, tree.stores());
    }
    testing::Test::RecordProperty("states", std::to_string(seen.size()));
    return stores;
}

// OWNERSHIP_EVENTS adds to the number of events that are not due: wants, flushes, offers and cuts.
int events(int least) {
    const char* const more = getenv("OWNERSHIP_EVENTS");
    return least + (more ? std::stoi(more) : 0);
}

TEST(Ownership, HoldsBetweenTwoMachines) {
    EXPECT_EQ(explore({-1, 0}, events(5)), events(5));
}

TEST(Ownership, HoldsAlongAChainOfThree) {
    EXPECT_EQ(explore({-1, 0, 1}, events(3)), events(3));
}

TEST(Ownership, HoldsForTwoChildren) {
    EXPECT_EQ(explore({-1, 0, 0}, events(3)), events(3));
}

TEST(Ownership, ABreachChangesNothing) {
    using enum Note::Kind;
    Ownership ownership(2, true);
    const Ownership::Party child = ownership.add_child();
    ASSERT_TRUE(ownership.on_message(Ownership::kParent, {kGrant, 0, Access::kRead}));
    const Ownership before = ownership;
    for (const auto& [from, note] : std::initializer_list<std::pair<Ownership::Party, Note>>{
             {child, {kRequest, 2, Access::kRead}},
             {child, {kRequest, 0, Access::kNone}},
             {child, {kRelease, 0, Access::kNone}},
             {child, {kGrant, 0, Access::kWrite}},
             {child, {kRecall, 0, Access::kNone}},
             {Ownership::kParent, {kGrant, 0, Access::kRead}},
             {Ownership::kParent, {kRecall, 0, Access::kRead}},
             {Ownership::kParent, {kRecall, 1, Access::kWrite}},
             {Ownership::kParent, {kRequest, 0, Access::kWrite}},
             {Ownership::kParent, {kRelease, 0, Access::kNone}}}) {
        EXPECT_FALSE(ownership.on_message(from, note));
        EXPECT_TRUE(ownership == before);
    }
}

}  // namespace
}  // namespace netbinder
