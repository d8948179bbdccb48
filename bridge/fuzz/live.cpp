// SPDX-License-Identifier: Apache-2.0
// Two machines that share regions and eventfds, while their programs use them, their link runs in
// any order, and the second also sends the first whatever frames it likes.
#include "fuzz/flat.h"
#include "fuzz/stand_in_fuse.h"
#include "fuzz/surroundings.h"
#include "testing/model_live_link.h"

namespace netbinder::fuzz {
namespace {

constexpr int kMaxSteps = 64;
constexpr uint64_t kSizes[] = {0, 100, kUnitSize + 5000};
constexpr DescriptorPolicy kPolicy{.max_descriptors = 6, .max_region_size = 2 * kUnitSize};

enum Step : uint8_t {
    kCarry,
    kSettle,
    kSendRegion,
    kSendCounter,
    kSendAgain,
    kCall,
    kLoad,
    kStore,
    kWake,
    kAskCounter,
    kLetGo,
    kBreak,
    // Forged by the second machine
    kOpen,
    kForward,
    kClose,
    kSteps
};

struct Machine {
    Machine(Memory& memory, Files& files) { link.emplace(loop(), memory, files, module, kPolicy); }

    // A program's descriptor of a region.
    struct Held {
        UniqueFd fd;
        uint32_t id;
        bool may_write;
    };

    model::Module module;
    std::optional<model::LiveLink> link;
    std::vector<Held> regions;
    std::vector<uint32_t> counters;
    std::vector<uint32_t> given_to_read;
};

class Pair {
public:
    explicit Pair(Memory& memory)
        : memory_(memory), machines_{Machine(memory, files_), Machine(memory, files_)} {}

    // False if the link has ended.
    bool step(Input& input) {
        const uint8_t choice = input.byte();
        const auto step = static_cast<Step>(choice % kSteps);
        const unsigned side = choice / kSteps % 2;
        if (step == kCarry) {
            carry(side);
        } else if (step == kSettle) {
            while (!ended_ && carry(0) + carry(1) > 0) {
            }
        } else if (step == kOpen) {
            forge<wire::Open>(netbinder__wire__open__descriptor, input);
        } else if (step == kForward) {
            forge<wire::Forward>(netbinder__wire__forward__descriptor, input);
        } else if (step == kClose) {
            forge<wire::Close>(netbinder__wire__close__descriptor, input);
        } else {
            act(machines_[side], step, input.byte());
        }
        if (!ended_) {
            machines_[side].module.dispatch();
            settle();
        }
        return !ended_;
    }

    void lose_link() {
        for (Machine& machine : machines_) {
            machine.link.reset();
            require(machine.module.objects() == 0, "an object of the module outlives the link");
            for (const uint32_t id : machine.given_to_read) {
                require(machine.module.region(id).stores == 0, "a reader has changed a region");
            }
        }
    }

private:
    void check(const Result<void>& taken) {
        if (!taken) {
            require(forged_, "an honest peer's link ends");
            require(taken.error().message.starts_with("malformed "),
                    "a link ends for no fault of the peer's");
            ended_ = true;
        }
    }

    size_t carry(unsigned from) {
        Machine& to = machines_[!from];
        const auto record = ended_ ? std::vector<uint8_t>() : machines_[from].link->take_record();
        const uint32_t known = to.module.last_id();
        check(to.link->inbox.read(record));
        for (uint32_t id = known + 1; id <= to.module.last_id(); ++id) {
            to.counters.push_back(id);
        }
        for (auto& fd : std::exchange(to.link->received, {})) {
            if (!fd) {
                require_cause(fd.error().message);
            } else if (const auto id = to.module.id_of(fd->get())) {
                to.regions.push_back({std::move(*fd), id, !read_only_});
            }
        }
        return record.size();
    }

    template <typename Message>
    void forge(const ProtobufCMessageDescriptor& type, Input& input) {
        const std::string encoded = inflate(type, input);
        Buffer body(memory_, input.number() % (kMaxDataSize + 2));
        std::ranges::fill(body.bytes(), 1);
        if (ProtobufCMessage* const parsed = protobuf_c_message_unpack(
                &type, nullptr, encoded.size(), to_bytes(encoded).data())) {
            forged_ = true;
            check(machines_[0].link->forwarder.on_frame(
                wire::frame_of(*reinterpret_cast<Message*>(parsed)), std::move(body)));
            protobuf_c_message_free_unpacked(parsed, nullptr);
        }
    }

    void send_region(Machine& machine, uint8_t detail) {
        const bool read_only = detail / std::size(kSizes) % 2;
        UniqueFd fd(memfd_create("region", MFD_ALLOW_SEALING));
        require(ftruncate(fd.get(), static_cast<off_t>(kSizes[detail % std::size(kSizes)])) == 0 &&
                    fcntl(fd.get(), F_ADD_SEALS, read_only ? F_SEAL_FUTURE_WRITE : 0) == 0,
                "cannot make a memfd");
        if (machine.link->call(UniqueFd(dup(fd.get())))) {
            const uint32_t id = machine.module.id_of(fd.get());
            machine.regions.push_back({std::move(fd), id, true});
            read_only_ |= read_only;
            if (read_only) {
                machine.given_to_read.push_back(id);
            }
        }
    }

    void act(Machine& machine, Step step, uint8_t detail) {
        if (step == kSendRegion) {
            send_region(machine, detail);
        } else if (step == kSendCounter || step == kCall) {
            (void)machine.link->call(UniqueFd(step == kCall ? -1 : eventfd(detail, EFD_NONBLOCK)));
        } else if (step == kAskCounter && !machine.counters.empty()) {
            machine.module.ask_counter(machine.counters[detail % machine.counters.size()],
                                       detail & 8, detail >> 4);
        } else if (!machine.regions.empty()) {
            use(machine, machine.regions[detail % machine.regions.size()], step, detail);
        }
    }

    static void use(Machine& machine, const Machine::Held& held, Step step, uint8_t detail) {
        const uint32_t id = held.id;
        const uint64_t size = machine.module.region(id).size;
        const uint64_t offset = size > 0 ? (size - 1) * detail / 255 : 0;
        if (step == kSendAgain) {
            (void)machine.link->call(UniqueFd(dup(held.fd.get())));
        } else if (step == kLetGo) {
            std::erase_if(machine.regions, [&](const auto& each) { return each.id == id; });
            machine.module.tell({NETBINDER_MEMORY_EV_UNUSED, id, 0, 0, 0});
        } else if (step == kBreak) {
            machine.module.tell({NETBINDER_MEMORY_EV_BROKEN, id, 0, ETIMEDOUT, 0});
        } else if (size > 0 && step == kLoad) {
            machine.module.load(id, offset);
        } else if (size > 0 && step == kStore && held.may_write) {
            machine.module.store(id, offset, detail);
        } else if (size > 0 && step == kWake) {
            machine.module.tell({NETBINDER_MEMORY_EV_WAKE, id, offset & ~3, 1, 1});
        }
    }

    Memory& memory_;
    StandInFuse kernel_;
    Files files_{loop()};
    std::array<Machine, 2> machines_;
    bool read_only_ = false;  // some region is, so a receiver writes none
    bool forged_ = false;
    bool ended_ = false;
};

struct Story : Seed {
    Story& step(Step step, unsigned side, uint8_t detail = 0) {
        byte(step + kSteps * side).byte(detail).byte(kSettle);
        return *this;
    }

    // About the first descriptor of `opener`. `kind` is in the flat form.
    void forge_and_keep(unsigned opener, std::initializer_list<uint8_t> kind, size_t body) const {
        Story story = *this;
        story.byte(kForward).append(std::array<uint8_t, 4>{1, 1, 2, static_cast<uint8_t>(opener)});
        story.append(kind).byte(0).byte(0).byte(0).number(body).byte(kSettle).keep();
    }
};

// Positions in Forward.
enum Field : uint8_t { kMemory = 8, kCounter };

}  // namespace

void run(Input input) {
    CountedMemory memory;
    {
        Pair pair(memory);
        for (int steps = 0; steps < kMaxSteps && !input.empty() && pair.step(input); ++steps) {
        }
        pair.lose_link();
    }
    settle();
    require(memory.in_use() == 0, "memory outlives the link");
}

// A lawful life of a region and of an eventfd from each side, and each kind of message forged.
void write_seeds() {
    for (const unsigned home : {0, 1}) {
        for (const uint8_t kind : {2, 5}) {
            Story story;
            story.step(kSendRegion, home, kind);
            for (const unsigned side : {1 - home, home, 1 - home}) {
                story.step(kStore, side).step(kStore, side).step(kWake, side).step(kCall, side);
                story.step(kLoad, 1 - side).step(kSendAgain, side);
            }
            for (uint8_t message = 1; message <= 10; ++message) {
                story.forge_and_keep(home, {kMemory, message, 0}, message == 5 ? kBlockSize : 0);
            }
            story.forge_and_keep(home, {kMemory, 1, 2, 2}, 0);
            story.forge_and_keep(home, {kMemory, 6, 1, 4, 2, 1, 3, 1}, 0);
            Story(story).step(kBreak, home).keep();
            story.step(kLetGo, kind == 2 ? home : 1 - home).keep();
        }
        Story story;
        story.step(kSendCounter, home, 3).step(kAskCounter, 1 - home);
        story.step(kAskCounter, 1 - home, 0x28).keep();
        for (uint8_t message = 1; message <= 3; ++message) {
            story.forge_and_keep(home, {kCounter, message, 1, 1}, 0);
        }
    }
}

}  // namespace netbinder::fuzz
