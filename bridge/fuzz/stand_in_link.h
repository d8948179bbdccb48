// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <map>

#include "fuzz/target.h"
#include "kernel/kernel_link.h"

// stand_in_link.cpp is linked in place of kernel/, so that a KernelLink needs no device.
namespace netbinder::fuzz {

// The kernel's side of the KernelLink that was made last. It checks each command.
class StandInLink {
public:
    struct Sent {
        netbinder_command command;
        std::string data;
    };

    // The loop that links are made on. It never turns.
    static Loop& loop();
    static Attachment attach();
    static StandInLink& last();

    explicit StandInLink(KernelLink::Handler& handler, MutableBytes mapping)
        : handler_(handler), mapping_(mapping) {}

    // A call or a reply. Each word of `data` that is the type of a handle begins an object.
    void deliver(netbinder_event event, Bytes data);
    void post(const netbinder_event& event);
    // Fires the obituary of one of the watched objects, if there is any.
    void kill(unsigned which);
    // Gives each command its result.
    void settle();

    void submit(const netbinder_command& command);
    bool holds_nothing() const { return refs_.empty() && buffer_ == 0; }

    std::deque<Sent> calls;  // synchronous ones, not yet answered
    std::vector<Sent> replies;
    size_t failures = 0;

private:
    void put(uint32_t handle);
    Sent check(const netbinder_command& command);

    KernelLink::Handler& handler_;
    MutableBytes mapping_;
    std::deque<netbinder_command> results_;
    std::map<uint32_t, unsigned> refs_;
    std::map<uint32_t, uint64_t> cookies_;
    uint64_t buffer_ = 0;
    std::vector<uint32_t> in_buffer_;
};

}  // namespace netbinder::fuzz
