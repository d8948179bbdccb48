// SPDX-License-Identifier: Apache-2.0
#include "descriptors/ends/memory_module.h"

#include <fcntl.h>
#include <sys/ioctl.h>

#include <array>

#include "base/fd.h"
#include "io/poller.h"

namespace netbinder {
namespace {

constexpr const char* kMemoryDevice = "/dev/netbinder-memory";

class LoadedModule final : public MemoryModule {
public:
    LoadedModule(Loop& loop, UniqueFd fd)
        : fd_(std::move(fd)),
          poller_(loop, fd_.get(), POLLIN, [this](unsigned) { take_events(); }) {
        poller_.start();
    }

private:
    int ask(unsigned long operation, Request& request) override {
        return ioctl(fd_.get(), operation, &request) == 0 ? 0 : errno;
    }

    size_t read(std::span<Event> events) override {
        return std::max<ssize_t>(::read(fd_.get(), events.data(), events.size_bytes()), 0) /
               sizeof(Event);
    }

    UniqueFd fd_;
    Poller poller_;
};

}  // namespace

MemoryModule::Object::Object(MemoryModule& module, uint32_t id, Listener* listener)
    : module_(module), id_(id) {
    if (listener) {
        module_.listeners_[id] = listener;
    }
}

MemoryModule::Object::~Object() {
    module_.listeners_.erase(id_);
    ask(NETBINDER_MEMORY_END);
}

int MemoryModule::Object::ask(unsigned long operation, Request& request) const {
    request.id = id_;
    return module_.ask(operation, request);
}

Result<std::unique_ptr<MemoryModule>> MemoryModule::open(Loop& loop) {
    UniqueFd fd(::open(kMemoryDevice, O_RDWR | O_CLOEXEC));
    if (!fd) {
        return errno == ENOENT || errno == ENODEV
                   ? Error{"netbinder_memory was not loaded when netbinderd started"}
                   : errno_error(kMemoryDevice);
    }
    return std::make_unique<LoadedModule>(loop, std::move(fd));
}

void MemoryModule::dispatch() {
    if (!listeners_.empty()) {
        take_events();
    }
}

void MemoryModule::take_events() {
    std::array<Event, 64> events;
    size_t count = 0;
    do {
        count = read(events);
        for (const Event& event : std::span(events).first(count)) {
            if (const auto found = listeners_.find(event.id); found != listeners_.end()) {
                found->second->on_event(event);
            }
        }
    } while (count == events.size() && events.back().type != NETBINDER_MEMORY_EV_WAKE);
}

}  // namespace netbinder
