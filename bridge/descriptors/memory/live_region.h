// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <set>

#include "base/backoff.h"
#include "descriptors/ends/memory_module.h"
#include "descriptors/memory/description.h"
#include "descriptors/memory/ownership.h"
#include "io/timer.h"

namespace netbinder {

constexpr uint64_t kBlockSize = NETBINDER_MEMORY_BLOCK;
constexpr uint64_t kUnitSize = NETBINDER_MEMORY_UNIT;
constexpr uint64_t kUnitBlocks = kUnitSize / kBlockSize;

struct FutexWake {
    uint64_t offset;
    uint32_t count;
    uint32_t bitset;
};

// This machine's copy of a region that is kept coherent, for all the links that it has crossed. It
// joins the module, which stands for the programs here, to the region's neighbours. With the last
// of those it ends, and the programs keep plain memory.
class LiveRegion final : public MemoryModule::Listener,
                         public std::enable_shared_from_this<LiveRegion> {
public:
    using Party = Ownership::Party;

    // The parent or a child. It holds the region until it has left.
    class Neighbour {
    public:
        virtual void send(const Ownership::Message& message) = 0;
        // This machine's copy of these blocks of the unit is newer than the neighbour's.
        virtual void on_changed(uint32_t unit, uint64_t blocks) = 0;
        virtual void on_wake(const FutexWake& wake) = 0;
        // is_adopted(), is_dirty(), is_deserted() or seals() may have changed.
        virtual void on_news() = 0;
        virtual void on_refusal(std::string_view what) = 0;
        // It must leave. With `severs`, the programs here are to see its programs die.
        virtual void on_broken(const Error& cause, bool severs) = 0;

    protected:
        ~Neighbour() = default;
    };

    // The region that a program's descriptor is, or now becomes. Null if it has just been sealed.
    static Result<std::shared_ptr<LiveRegion>> of(Loop& loop, MemoryModule& module, int fd,
                                                  const Description& description,
                                                  std::chrono::seconds timeout);
    // A new one, for a parent to fill.
    static Result<std::shared_ptr<LiveRegion>> stand_in(Loop& loop, MemoryModule& module,
                                                        Description description,
                                                        std::chrono::seconds timeout);

    LiveRegion(Loop& loop, MemoryModule& module, const MemoryModule::Request& shared,
               Description description, bool has_parent);
    ~LiveRegion() override { end(); }

    const Description& description() const { return description_; }
    uint32_t units() const { return ownership_.units(); }
    // Reads this machine's bytes, however old they are.
    int fd() const { return own_.get(); }
    // A new descriptor for a program.
    Result<UniqueFd> open(int mode, uint64_t offset);

    Party join(Neighbour& neighbour, bool is_parent);
    void leave(Party party);

    // From a neighbour. False means that it has broken the protocol.
    [[nodiscard]] bool on_message(Party from, const Ownership::Message& message);
    [[nodiscard]] bool on_blocks(Party from, uint64_t offset, Bytes bytes);
    void on_wake(Party from, const FutexWake& wake);
    void add_seals(uint32_t seals);
    // Its first contents, which no other neighbour lacks.
    void store(uint64_t offset, Bytes bytes);

    // Lets a child read all that it can without taking anything from anybody.
    void offer_all(Party child);
    // Tells the neighbours of all that the programs here have changed.
    void collect();
    // Ends it for all neighbours.
    void fail(const Error& cause, bool severs = false);

    // Whether all mappings that are older than the sharing are under control.
    bool is_adopted() const { return adopted_; }
    // Whether a stand-in has all its first contents.
    bool is_filled() const { return filled_; }
    void set_filled() { filled_ = true; }
    bool is_dirty() const { return !dirty_.empty(); }
    // Whether one neighbour is all that still uses it.
    bool is_deserted() const { return !used_ && adopted_ && neighbours_.size() == 1; }
    // Those that cross when they are added.
    uint32_t seals() const { return description_.seals & crossing_seals(); }
    // As of now, which the events may not have told yet.
    bool is_protected() const;
    bool may_write(Party party) const;
    const std::optional<Error>& failure() const { return failure_; }

private:
    // How a unit has been used. The first two are about the programs here.
    struct Habit {
        bool wrote = false;  // since they were last granted it
        // They wrote it the last time, so a read is most likely the start of the next write.
        bool writes_next = false;
        // The neighbour that has changed it since it was last handed over, if any.
        Party partner = Ownership::kPrograms;
    };

    void on_event(const MemoryModule::Event& event) override;
    uint32_t crossing_seals() const;
    int ask(unsigned long operation, MemoryModule::Request&& request);
    Result<void> adopt();
    void act();
    void lower(uint32_t unit, Access access);
    int collect(uint32_t unit, Access access);
    void wake_programs(const FutexWake& wake);
    void retry_in(Timer::Clock::duration delay);
    void retry();
    void tell_news();
    template <typename Visit>
    void for_neighbours_but(Party except, Visit visit);
    void end();

    Description description_;
    std::chrono::milliseconds timeout_;
    std::optional<MemoryModule::Object> object_;  // until the end
    UniqueFd own_;
    void* futexes_ = nullptr;  // a mapping of own_, from the first wake on
    Ownership ownership_;
    std::map<Party, Neighbour*> neighbours_;
    std::vector<Habit> habits_;
    std::set<uint32_t> dirty_;
    bool adopted_;
    bool filled_;
    bool used_ = true;
    bool acting_ = false;
    std::optional<Error> failure_;

    // What the module could not do at once.
    Backoff adoption_backoff_{std::chrono::milliseconds(1), std::chrono::milliseconds(32)};
    std::chrono::milliseconds adoption_time_{};
    std::map<uint32_t, Access> lowering_;
    bool sealing_ = false;
    Timer retry_;
};

}  // namespace netbinder
