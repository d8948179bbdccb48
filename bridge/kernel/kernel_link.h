// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <deque>

#include "core/kernel_port.h"
#include "io/loop.h"
#include "kernel/attachment.h"

namespace netbinder {

// One link's rings, on the event loop. Destroying it ends the link in the kernel. It must not be
// destroyed from a call to its handler.
class KernelLink final : public KernelPort {
public:
    class Handler : public KernelPort::Handler {
    public:
        // The last call.
        virtual void on_rings_failed(const Error& cause) = 0;

    protected:
        ~Handler() = default;
    };

    KernelLink(Loop& loop, Attachment attachment, Handler& handler);
    ~KernelLink();

    void submit(const netbinder_command& command) override;
    void submit_quietly(const netbinder_command& command) override;
    void submit_later(const netbinder_command& command) override;
    Bytes mapping() const override { return attachment_.parcels.bytes(); }

    // Closes the descriptors of an event that nobody will handle.
    void discard(const netbinder_event& event) const;

    // What the origin of a delivery is if this link sent it.
    uint32_t number() const { return attachment_.link; }

    // Each gives this link one strong reference, at once. There is none if the object is one of
    // this link's own nodes.
    using Copied = Result<std::optional<netbinder_handle>>;
    Copied copy(const KernelLink& from, Handle handle) { return copy(from, raw(handle), 0); }
    Copied copy(const KernelLink& from, ImportId node) {
        return copy(from, raw(node), NETBINDER_COPY_NODE);
    }

    // Makes node 0 the context manager, at once. Gives 0 or an errno.
    int be_manager();

private:
    Copied copy(const KernelLink& from, uint64_t object, uint32_t flags);
    bool has_free_slot() const { return command_tail_ - reaped_ < attachment_.commands.size(); }
    void put(const netbinder_command& command);
    void publish();
    void work_off_backlog();
    void flush();
    void on_completion(int result);
    void drain();

    const Loop& loop_;
    Attachment attachment_;
    Handler& handler_;
    bool failed_ = false;
    bool awaits_results_ = false;  // not all of the unreaped commands were submitted quietly
    uint32_t command_tail_ = 0;
    uint32_t reaped_ = 0;   // commands whose results the handler has had
    uint32_t put_off_ = 0;  // in the ring, unpublished, and in no need of a doorbell in this turn
    uint64_t put_off_in_ = 0;  // the loop's turn when the first of them came
    uint32_t event_head_ = 0;
    std::deque<netbinder_command> backlog_;  // for which the ring has no room yet
    std::shared_ptr<uint32_t> scratch_ = std::make_shared<uint32_t>();
    Operation doorbell_;
    Operation wait_;
    Hook flush_;
};

}  // namespace netbinder
