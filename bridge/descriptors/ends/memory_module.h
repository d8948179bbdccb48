// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <linux/netbinder_memory.h>

#include <memory>
#include <span>
#include <unordered_map>

#include "io/loop.h"

namespace netbinder {

// The bridge's open file of netbinder_memory.ko. The daemon has at most one, which outlives its
// links. uapi/linux/netbinder_memory.h has the requests and the events.
class MemoryModule {
public:
    using Request = netbinder_memory_request;
    using Event = netbinder_memory_event;

    class Listener {
    public:
        virtual void on_event(const Event& event) = 0;

    protected:
        virtual ~Listener() = default;
    };

    // Ends one of the module's objects when it is destroyed.
    class Object {
    public:
        // `listener` is null for one that has no events.
        Object(MemoryModule& module, uint32_t id, Listener* listener);
        Object(const Object&) = delete;
        ~Object();

        // As the module's, with the id filled in.
        int ask(unsigned long operation, Request& request) const;
        int ask(unsigned long operation, Request&& request = {}) const {
            return ask(operation, request);
        }

    private:
        MemoryModule& module_;
        uint32_t id_;
    };

    // Needs root.
    static Result<std::unique_ptr<MemoryModule>> open(Loop& loop);
    virtual ~MemoryModule() = default;

    // Gives 0 or an errno.
    virtual int ask(unsigned long operation, Request& request) = 0;

    // Tells of all that has happened up to now, but for some futex wakes, which then come from the
    // loop. It costs nothing while no object has a listener.
    void dispatch();

    // Null unless that object's listener is a T.
    template <typename T>
    T* find(uint32_t id) const {
        const auto found = listeners_.find(id);
        return found == listeners_.end() ? nullptr : dynamic_cast<T*>(found->second);
    }

protected:
    // Gives how many there were.
    virtual size_t read(std::span<Event> events) = 0;
    void take_events();

private:
    std::unordered_map<uint32_t, Listener*> listeners_;
};

}  // namespace netbinder
