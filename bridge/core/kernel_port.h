// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <linux/netbinder.h>

#include "base/bytes.h"
#include "base/result.h"
#include "core/ids.h"

namespace netbinder {

// The way into one attachment's command ring. Commands run later, in order, and each comes back
// with its result.
class KernelPort {
public:
    class Handler {
    public:
        // A command's result comes before the events that followed from it.
        virtual void on_result(const netbinder_command& command) = 0;
        virtual void on_event(const netbinder_event& event) = 0;

    protected:
        ~Handler() = default;
    };

    virtual void submit(const netbinder_command& command) = 0;

    // If the command succeeds, its result may wait until there is other work. The functions below
    // submit in this way, unless they are given a tag.
    virtual void submit_quietly(const netbinder_command& command) { submit(command); }

    // The command need not run until there is other work.
    virtual void submit_later(const netbinder_command& command) { submit(command); }

    // The attachment's binder mapping, where the parcels of events lie.
    virtual Bytes mapping() const = 0;

    // Of NETBINDER_F_*.
    virtual bool has(uint64_t /*feature*/) const { return false; }

    // A call that the port itself cannot carry comes with an empty parcel, and this says why.
    virtual Result<void> vet(const netbinder_delivery& /*call*/) const { return {}; }

    void fail(ContextId context, netbinder_failure failure, int error);
    void free(uint64_t buffer);
    void free_later(uint64_t buffer);
    void accept(uint64_t buffer);
    void get_node(ImportId id, const netbinder_limits& limits, bool strong, uint64_t tag = 0);
    void put_node(ImportId id, bool strong);
    void kill_node(ImportId id);
    void freeze_node(ImportId id, bool frozen);
    void get_ref(Handle handle, bool strong);
    void put_ref(Handle handle, bool strong);
    void watch(Handle handle, uint64_t cookie, bool for_freezing = false);
    void credit(uint32_t owner, uint32_t bytes);
    void screen(const netbinder_screen& screen);

protected:
    ~KernelPort() = default;
};

// All zero but for these.
netbinder_command make_command(netbinder_op op, uint16_t flags = 0);

// For a command that does not fail while the bridge's tables and the kernel's agree.
Error command_error(const netbinder_command& command);

}  // namespace netbinder
