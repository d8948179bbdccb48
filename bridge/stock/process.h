// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <atomic>
#include <chrono>
#include <map>
#include <memory>
#include <vector>

#include "core/local_parcel.h"
#include "ring/binder_io.h"
#include "ring/mapping.h"

// Binder's own ioctls. Any thread may use them, and is then a thread of that process to binder.
namespace netbinder::stock {

binder_transaction_data transaction_of(uint32_t handle, uint32_t code, Bytes data,
                                       std::span<const uint64_t> offsets);

class Process;

// A call or a reply in a process's mapping. It holds the references in it, and its descriptors
// until they are taken.
class Received {
public:
    Received(std::shared_ptr<Process> process, const binder_transaction_data& header);
    Received(const Received&) = delete;
    ~Received();

    const binder_transaction_data& header() const { return header_; }
    // With no descriptors in `fds`.
    const LocalParcel& parcel() const { return parcel_; }
    const Process& process() const { return *process_; }

    // Those of arrays stay binder's, which closes them with the parcel.
    std::vector<UniqueFd> take_descriptors();

private:
    std::shared_ptr<Process> process_;
    binder_transaction_data header_;
    LocalParcel parcel_;
    bool has_descriptors_ = true;
};

// What reads have given, apart from what needs no attention.
struct Returns {
    struct NodeNews {
        uint64_t node;
        uint32_t code;  // BR_INCREFS, BR_ACQUIRE, BR_RELEASE or BR_DECREFS; already acknowledged
    };

    bool empty() const { return end == 0 && nodes.empty() && deaths.empty(); }

    std::vector<NodeNews> nodes;
    std::vector<uint64_t> deaths;  // cookies; already acknowledged
    bool is_complete = false;      // binder has taken a call or a reply
    bool is_watch_cleared = false;
    // Set by the reader, until a BR_FAILED_REPLY has been passed over.
    bool skips_a_failure = false;
    // BR_TRANSACTION or BR_REPLY with `received`, one of binder's failures with `error`, or 0.
    uint32_t end = 0;
    std::shared_ptr<Received> received;
    int error = 0;  // a negative errno, if binder tells
};

// What binder believes that it has told of a node: that it is held weakly, and strongly.
using Told = std::array<bool, 2>;
using Census = std::map<uint64_t, Told>;

// One open of a binder device. Binder takes it for a process, which dies when it is closed.
class Process : public std::enable_shared_from_this<Process> {
public:
    // Its reads do not wait at first.
    static Result<std::shared_ptr<Process>> open(const std::string& path);
    Process(UniqueFd fd, Mapping mapping) : fd_(std::move(fd)), mapping_(std::move(mapping)) {}

    void make_reads_wait();

    // Waits that long for something to read. The Rust driver logs each read that finds nothing.
    bool has_work(std::chrono::milliseconds patience) const;

    // Each gives 0 or a negative errno. A read adds to `into`, which has no `end` yet, also if it
    // fails.
    int write(const Commands& commands);
    int read(Returns& into, const Commands& first = {});
    // Leaves all but the first thing in this thread's queue.
    int read_one(Returns& into);
    // For a looper. Tells at once whether binder has taken the call; its returns are still to read.
    int try_call(const binder_transaction_data& call, bool& is_taken);

    // Each gives nothing if binder will not say. For each node it walks all those before, so the
    // second is not for the loop.
    std::optional<Told> told_of(uint64_t node) const;
    std::optional<Census> census(const std::atomic<bool>& gives_up) const;

    // Makes each of its threads that sleeps in a read return.
    void wake_all();
    // The calls that this thread serves end with BR_DEAD_REPLY.
    void exit_thread();

    static bool can_lose_replies();

    int fd() const { return fd_.get(); }
    Bytes mapping() const { return mapping_.bytes(); }

private:
    template <size_t kSize>
    int read_up_to(Returns& into, const Commands& first);
    std::optional<binder_node_debug_info> node_after(uint64_t node) const;
    void take(uint32_t code, Bytes argument, Returns& into);

    UniqueFd fd_;
    Mapping mapping_;
};

}  // namespace netbinder::stock
