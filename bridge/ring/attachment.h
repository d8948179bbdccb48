// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <memory>
#include <optional>

#include "core/kernel_port.h"

namespace netbinder {

class Loop;

// One binder process that the bridge drives: a peer's part of a device, or the bridge's own.
// Destroying it is that process's death. It must not be destroyed from a call to its handler.
class Attachment : public KernelPort {
public:
    enum class Kind {
        kPeer,       // reaches only what it is given
        kDirectory,  // reaches the servicemanager too
    };

    class Handler : public KernelPort::Handler {
    public:
        // The last call.
        virtual void on_failed(const Error& cause) = 0;

    protected:
        ~Handler() = default;
    };

    virtual ~Attachment() = default;

    // Comes before all else.
    virtual void start(Handler& handler) = 0;

    // Hands over the results that were left to wait for other work. Not from a call to the handler.
    virtual void collect() {}

    // Closes the descriptors of an event that nobody will handle.
    void discard(Loop& loop, const netbinder_event& event) const;

    // What the origin of a delivery is if this attachment sent it.
    virtual uint32_t number() const = 0;

    // Each gives this attachment one strong reference, at once. There is none if the object is one
    // of its own nodes. `from` is of the same class.
    using Copied = Result<std::optional<netbinder_handle>>;
    virtual Copied copy(const Attachment& from, Handle handle) = 0;
    virtual Copied copy(const Attachment& from, ImportId node) = 0;

    // Makes node 0 the servicemanager, at once. Gives 0 or an errno.
    virtual int be_servicemanager() = 0;
};

}  // namespace netbinder
