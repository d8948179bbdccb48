// SPDX-License-Identifier: Apache-2.0
#include "descriptors/streams/demand.h"

#include "base/errors.h"

namespace netbinder {

Demand::Demand(Port& port, MemoryModule* module, int stand_in, uint32_t capacity)
    : port_(port), capacity_(capacity) {
    MemoryModule::Request request{};
    request.fd = stand_in;
    if (const int code = module ? module->ask(NETBINDER_MEMORY_DEMAND, request) : ENODEV) {
        port.warn(
            errno_error("a stream is read ahead, as its first read cannot be seen", code).message);
    } else {
        object_.emplace(*module, request.id, this);
    }
}

Demand* Demand::of(MemoryModule* module, int fd) {
    MemoryModule::Request request{};
    request.fd = fd;
    return module && module->ask(NETBINDER_MEMORY_IDENTIFY, request) == 0
               ? module->find<Demand>(request.id)
               : nullptr;
}

void Demand::start() {
    if (!object_) {
        make();
    }
}

void Demand::make(std::weak_ptr<Relay> relay) {
    std::erase_if(relays_, [](const auto& each) { return each.expired(); });
    relays_.push_back(std::move(relay));
    if (!std::exchange(is_made_, true)) {
        wire::Demand demand = NETBINDER__WIRE__DEMAND__INIT;
        send_message(port_, demand);
    }
}

void Demand::on_met() {
    object_.reset();
    self_.reset();
    for (const auto& each : std::exchange(relays_, {})) {
        if (const auto relay = each.lock()) {
            (*relay)();
        }
    }
}

}  // namespace netbinder
