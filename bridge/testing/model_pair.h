// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <functional>

#include "core/session.h"
#include "testing/model_kernel.h"
#include "wire/multiplexer.h"

// Support for tests and fuzz targets.
namespace netbinder::model {

// The real core of a bridge with one device, on any KernelPort. It refuses descriptors.
class Bridge final : public KernelPort::Handler,
                     private Outbox::Listener,
                     private Multiplexer::Handler,
                     private Session::Host,
                     private Descriptors {
public:
    Bridge(Memory& memory, KernelPort& kernel)
        : outbox(memory, *this),
          session(memory, 0, *this, kernel, outbox, *this),
          multiplexer_({"binder"}, outbox, *this),
          inbox_(memory, multiplexer_) {}

    void read(Bytes record) {
        guard([&] { return inbox_.read(record); });
    }
    void on_result(const netbinder_command& command) override {
        guard([&] { return session.on_result(command); });
    }
    void on_event(const netbinder_event& event) override {
        guard([&] { return session.on_event(event); });
    }

    Outbox outbox;
    Session session;
    std::string failure;  // why it has ended the link
    std::vector<std::string> refusals;
    std::set<std::string> names;
    std::vector<Need> needs;  // as it was told of them
    std::function<void(ImportId)> keep_offer = [](ImportId) {};
    std::function<Result<void>(const wire::Frame&, Bytes)> read_descriptor_frame;

private:
    template <typename Step>
    void guard(Step step) {
        if (!failure.empty()) {
            return;
        }
        if (const Result<void> done = step(); !done) {
            failure = done.error().message;
        }
    }

    void on_output() override {}
    Result<void> on_shared_device(uint32_t) override { return {}; }
    Result<void> on_device_frame(uint32_t, const wire::Frame& frame, Buffer body) override {
        return session.on_frame(frame, std::move(body));
    }
    Result<void> on_descriptor_frame(const wire::Frame& frame, Buffer body) override {
        return read_descriptor_frame
                   ? read_descriptor_frame(frame, body.bytes())
                   : Multiplexer::Handler::on_descriptor_frame(frame, std::move(body));
    }
    uint32_t local_uid(uint32_t uid) const override { return uid; }
    uint64_t new_chain() override { return ++last_chain_; }
    bool is_waiting_in(uint64_t chain) const override { return session.waits_in(chain); }
    void on_offer(const std::string& name, ImportId id, uint32_t, bool) override {
        names.insert(name);
        session.name_import(id, name);
        keep_offer(id);
    }
    void on_withdraw(const std::string& name) override { names.erase(name); }
    void on_need(const std::string& name) override { needs.push_back(session.need(name)); }
    void on_refusal(std::string_view cause) override { refusals.emplace_back(cause); }
    Result<void> send(std::span<UniqueFd>, std::span<uint64_t>, Account) override {
        return Error{"it holds a descriptor"};
    }
    Result<UniqueFd> receive(uint64_t) override { return Error{"it holds a descriptor"}; }

    Multiplexer multiplexer_;
    Inbox inbox_;
    uint64_t last_chain_ = 0;
};

struct Machine {
    explicit Machine(Memory& memory) : bridge(memory, kernel) {
        bridge.keep_offer = [this](ImportId id) {
            kernel.nodes.at(raw(id)).holds[true]++;
            offered.push_back({raw(id), true});
        };
    }

    bool write_record() {
        uint8_t record[Outbox::kMinRecordSize];
        const size_t size = bridge.outbox.fill(record);
        if (size > 0) {
            records.emplace_back(to_text({record, size}));
        }
        return size > 0;
    }

    Kernel kernel;
    Bridge bridge;
    std::deque<std::string> records;  // on their way to the peer
    std::vector<Ref> offered;         // by the peer; held until they are dropped
};

// Two machines and the link between them.
struct Pair {
    static constexpr unsigned kSteps = 10;

    explicit Pair(Memory& memory = *std::pmr::new_delete_resource()) : a(memory), b(memory) {}

    // Moves one thing one stage on, and returns whether there was any. `which` is below kSteps.
    bool step(unsigned which) {
        Machine& machine = which % 2 ? b : a;
        switch (which / 2) {
        case 0:
            return machine.kernel.run_command();
        case 1:
            return machine.kernel.make_event();
        case 2:
            return machine.kernel.reap(machine.bridge);
        case 3:
            return machine.write_record();
        default:
            if (machine.records.empty()) {
                return false;
            }
            (which % 2 ? a : b).bridge.read(to_bytes(machine.records.front()));
            machine.records.pop_front();
            return true;
        }
    }

    void settle() {
        for (bool moved = true; std::exchange(moved, false);) {
            for (unsigned which = 0; which < kSteps; ++which) {
                while (step(which)) {
                    moved = true;
                }
            }
        }
    }

    // Gives `to` a strong reference to a new object of `from`, which a Rest may be sent for.
    Ref share(Machine& from, Machine& to, uint64_t id, Kernel::Object object) {
        from.kernel.objects[id] = object;
        require(bool(from.bridge.session.offer("name", from.kernel.copy(id), 0, true)),
                "an offer is refused");
        settle();
        require(!to.offered.empty(), "an offer has not arrived");
        return to.offered.back();
    }

    // Names a failure of the link or something that it still holds, or is empty.
    std::string residue() const {
        for (const Machine* machine : {&a, &b}) {
            const Session::Counters counters = machine->bridge.session.counters();
            if (!machine->bridge.failure.empty()) {
                return machine->bridge.failure;
            }
            if (counters.exports + counters.imports + counters.calls_in_flight > 0) {
                return "an entry in a session's tables";
            }
            if (!machine->kernel.leak().empty()) {
                return machine->kernel.leak();
            }
        }
        return "";
    }

    Machine a;
    Machine b;
};

}  // namespace netbinder::model
