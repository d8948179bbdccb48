// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "descriptors/ends/end.h"
#include "descriptors/ends/memory_module.h"

namespace netbinder {

// The receiver's part of a stream that is read on demand: nothing is taken from the sender's
// descriptor until a program first wants input from the stand-in. That program then waits until
// all has come that was there, as it would have had it at once on one machine.
class Demand final : public MemoryModule::Listener {
public:
    enum class News { kWithheld, kMet, kLost };
    // An end that has sent the stand-in on. It may be told while any link is being destroyed.
    using Relay = std::function<void(News)>;

    // `stand_in` has not yet been given to a program. `capacity` is that of a pipe, or 0.
    Demand(Port& port, MemoryModule* module, int stand_in, uint32_t capacity);
    Demand(const Demand&) = delete;
    ~Demand() override { end(is_withheld_ ? News::kLost : News::kMet); }

    // That of a stand-in of this bridge, if it has not yet been met. Otherwise null.
    static Result<Demand*> of(MemoryModule* module, int fd);

    // For the end's start().
    void start();

    void follow(const std::shared_ptr<Relay>& relay);

    // Makes the demand, unless that has been done.
    void make();
    bool is_made() const { return is_made_; }
    // The sender's descriptor has input. Should that never come, the reader gets an error.
    void on_withheld();
    // The stand-in is an ordinary one from now on.
    void on_met();

    uint32_t capacity() const { return capacity_; }
    std::weak_ptr<Demand*> weak() const { return self_; }

private:
    void on_event(const MemoryModule::Event& /*event*/) override { make(); }
    void tell(News news);
    void end(News news);

    Port& port_;
    const uint32_t capacity_;
    std::optional<MemoryModule::Object> object_;
    bool is_made_ = false;
    bool is_withheld_ = false;
    std::vector<std::weak_ptr<Relay>> relays_;
    std::shared_ptr<Demand*> self_ = std::make_shared<Demand*>(this);  // until it is met
};

}  // namespace netbinder
