// SPDX-License-Identifier: Apache-2.0
#include "descriptors/streams/demand.h"

#include <poll.h>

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

Result<Demand*> Demand::of(MemoryModule* module, int fd) {
    MemoryModule::Request request{};
    request.fd = fd;
    const int code = module ? module->ask(NETBINDER_MEMORY_IDENTIFY, request) : ENODEV;
    if (code == ECONNRESET) {
        return error("it holds a stream whose input was lost with its link");
    }
    return code == 0 ? module->find<Demand>(request.id) : nullptr;
}

void Demand::start() {
    if (!object_) {
        make();
    }
}

void Demand::follow(const std::shared_ptr<Relay>& relay) {
    std::erase_if(relays_, [](const auto& each) { return each.expired(); });
    relays_.push_back(relay);
    if (is_withheld_) {
        (*relay)(News::kWithheld);
    }
}

void Demand::make() {
    if (!std::exchange(is_made_, true)) {
        wire::Demand demand = NETBINDER__WIRE__DEMAND__INIT;
        send_message(port_, demand);
    }
}

void Demand::on_withheld() {
    if (object_ && !std::exchange(is_withheld_, true)) {
        MemoryModule::Request request{};
        request.flags = POLLIN;
        object_->ask(NETBINDER_MEMORY_WITHHELD, request);
        tell(News::kWithheld);
    }
}

void Demand::on_met() {
    if (std::exchange(is_withheld_, false)) {
        object_->ask(NETBINDER_MEMORY_WITHHELD);
    }
    end(News::kMet);
}

void Demand::tell(News news) {
    for (const auto& each : std::vector(relays_)) {
        if (const auto relay = each.lock()) {
            (*relay)(news);
        }
    }
}

void Demand::end(News news) {
    object_.reset();
    self_.reset();
    tell(news);
    relays_.clear();
}

}  // namespace netbinder
