// SPDX-License-Identifier: Apache-2.0
// A live core, with exports, imports and calls open, whose peer sends whatever the input says.
#include <random>

#include "descriptors/files/file_wire.h"
#include "fuzz/flat.h"
#include "testing/model_scenario.h"

namespace netbinder::fuzz {
namespace {

constexpr int kMaxSteps = 200;
constexpr unsigned kA = 0;
constexpr unsigned kB = 1;
constexpr unsigned kLocalStages = 4;  // of Pair::step(), before a record crosses

// The first byte of a step.
enum Step : uint8_t {
    kFrame,     // a flat Frame, which gets the body that it asks for
    kOddFrame,  // the same after a slot, a size of piece and a size of body
    kRecord,    // any bytes
    kAction,    // of a local process
    kStage,     // one command, event or record moves on
    kRefusal,   // binder will refuse calls to an object
    kGreeting,  // a flat Frame, as the first of another link
    kStepCount,
    kHold = 0x80,  // added: the machine does not run afterwards
};

constexpr std::array kRefusals = {0, -ESRCH, -ENOSPC, -EPERM, -EHOSTDOWN, -EDEADLK, -EINVAL};

// The Forwarder needs real descriptors, so only the parsers of its file messages are reached.
Result<void> read_file_message(const wire::Frame& frame, Bytes body) {
    if (frame.kind_case != NETBINDER__WIRE__FRAME__KIND_FORWARD) {
        return {};
    }
    if (const wire::FileRequest* message = wire::request_in(*frame.forward)) {
        const auto parsed = wire::parse(*message, body);
        if (!parsed || !*parsed) {
            return parsed ? Result<void>{} : parsed.error();
        }
        const FileRequest& request = **parsed;
        require(request.size <= kMaxFileChunk &&
                    request.data.size() == (request.has_data() ? request.size : 0),
                "a file request has the wrong size");
        const bool changes = request.has_data() || request.kind == FileRequest::Kind::kTruncate;
        require(check_request(request, {.readable = true}) != 0 ||
                    (!changes && request.offset <= uint64_t{INT64_MAX} - request.size),
                "a file request is let through that the descriptor does not allow");
    } else if (const wire::FileAnswer* message = wire::answer_in(*frame.forward)) {
        constexpr uint32_t kAsked = 4096;
        const auto kind = static_cast<FileRequest::Kind>(message->tag % 7);
        Buffer copy(*std::pmr::new_delete_resource(), body.size());
        copy_bytes(body, copy.bytes().data());
        const auto answer = wire::parse(*message, std::move(copy), kind, kAsked);
        if (!answer) {
            return answer.error();
        }
        require(answer->size <= kAsked && answer->error >= 0 && answer->error <= EHWPOISON &&
                    answer->error != ENOSYS && answer->attributes.size <= INT64_MAX &&
                    (kind != FileRequest::Kind::kRead || answer->data.size() == answer->size),
                "a file answer is out of range");
    }
    return {};
}

size_t body_size_for(const std::string& header) {
    Arena arena;
    ProtobufCAllocator allocator = arena.allocator();
    const wire::Frame* frame =
        netbinder__wire__frame__unpack(&allocator, header.size(), to_bytes(header).data());
    switch (frame ? frame->kind_case : NETBINDER__WIRE__FRAME__KIND__NOT_SET) {
    case NETBINDER__WIRE__FRAME__KIND_CALL:
        return fuzz::body_size_for(frame->call->parcel);
    case NETBINDER__WIRE__FRAME__KIND_REPLY:
        return fuzz::body_size_for(frame->reply->parcel);
    default:
        return 0;
    }
}

template <typename T>
std::string text_of(const T& value) {
    return {reinterpret_cast<const char*>(&value), sizeof(value)};
}

// Hands whole frames to a function.
struct Tap final : Inbox::Handler {
    Result<void> on_frame(const wire::Frame& frame, Buffer) override {
        see(frame);
        return {};
    }
    void read(const std::string& record) {
        require(static_cast<bool>(inbox.read(to_bytes(record))), "a bridge sends a bad record");
    }

    std::function<void(const wire::Frame&)> see = [](const wire::Frame&) {};
    Inbox inbox{*std::pmr::new_delete_resource(), *this};
};

// Machine a, once the input has taken the place of b.
class Victim {
public:
    explicit Victim(Memory& memory)
        : scenario([this](unsigned limit) { return choose(limit); }, memory) {
        scenario.open_calls();
        const Session::Counters open = a_.bridge.session.counters();
        require(open.exports > 1 && open.imports > 1 && open.calls_in_flight == 4,
                "the link does not start out busy");
        a_.bridge.read_descriptor_frame = read_file_message;
    }

    bool linked() const { return a_.bridge.failure.empty(); }

    void step(Input& input) {
        const uint8_t first = input.byte();
        switch ((first & ~kHold) % kStepCount) {
        case kFrame: {
            const std::string header = inflate(netbinder__wire__frame__descriptor, input);
            send(a_, header, body_size_for(header), 0, Outbox::kPieceSize);
            break;
        }
        case kOddFrame: {
            const uint8_t slot = input.byte() % wire::kSlots;
            const size_t piece_size = sizeof(wire::FramePrefix) + input.byte();
            const size_t body_size = input.number() % 8192;
            send(a_, inflate(netbinder__wire__frame__descriptor, input), body_size, slot,
                 piece_size);
            break;
        }
        case kRecord:
            read(a_, input.chunk());
            break;
        case kAction: {
            Input choices(input.chunk());
            const auto before =
                std::exchange(choose, [&](unsigned limit) { return choices.byte() % limit; });
            scenario.act(kA);
            choose = before;
            break;
        }
        case kRefusal: {
            model::Kernel::Object& object =
                a_.kernel.objects.at(1 + input.byte() % a_.kernel.objects.size());
            object.refusal = kRefusals[input.byte() % kRefusals.size()];
            break;
        }
        case kGreeting: {
            model::Machine fresh(*std::pmr::new_delete_resource());
            send(fresh, inflate(netbinder__wire__frame__descriptor, input), first / kHold, 0,
                 Outbox::kPieceSize);
            if (!fresh.bridge.failure.empty()) {
                require_cause(fresh.bridge.failure);
            }
            break;
        }
        default:
            scenario.pair().step(2 * (input.byte() % kLocalStages) + kA);
        }
        if (first & kHold) {
            scenario.collect(kA);
        } else {
            settle(kA);
        }
    }

    void settle(unsigned side) {
        for (bool moved = true; std::exchange(moved, false);) {
            for (unsigned stage = 0; stage < kLocalStages; ++stage) {
                while (linked() && scenario.pair().step(2 * stage + side)) {
                    moved = true;
                }
            }
        }
        scenario.collect(side);
    }

    // If the link has lasted, both ends now let go of everything, and nothing may be left.
    void finish() {
        for (auto& [owner, process] : a_.kernel.processes) {
            a_.kernel.free_room(owner, UINT32_MAX);
        }
        do {
            settle(kA);
        } while (linked() && (scenario.answer(kA) || fail_one_call()));
        Tap tap;
        for (const std::string& record : a_.records) {
            tap.read(record);
        }
        if (!linked()) {
            require_cause(a_.bridge.failure);
            require(!a_.bridge.failure.starts_with("the kernel"), a_.bridge.failure.c_str());
            return;
        }

        scenario.drop_all(kA);
        for (size_t i = 1; i < a_.offered.size(); ++i) {  // the scenario held the first
            a_.kernel.drop(a_.offered[i]);
        }
        release_exports();
        settle(kA);
        require(linked(), a_.bridge.failure.c_str());
        const Session::Counters left = a_.bridge.session.counters();
        require(left.exports + left.imports + left.calls_in_flight == 0, "a table is not empty");
        a_.kernel.budgets.clear();  // the peer owes that
        require(a_.kernel.leak().empty(), ("left in the kernel: " + a_.kernel.leak()).c_str());
        for (const std::string& refusal : a_.bridge.refusals) {
            require_cause(refusal);
        }
    }

    model::Scenario::Choose choose = [](unsigned limit) { return limit - 1; };
    model::Scenario scenario;

private:
    // From a block of its own, so that ASan sees a read past the end.
    static void read(model::Machine& to, Bytes record) {
        to.bridge.read(std::vector(record.begin(), record.end()));
    }

    static void send(model::Machine& to, const std::string& header, size_t body_size, uint16_t slot,
                     size_t piece_size) {
        const wire::FramePrefix prefix{static_cast<uint32_t>(header.size()),
                                       static_cast<uint32_t>(body_size)};
        const std::string frame = text_of(prefix) + header + std::string(body_size, 'x');
        for (size_t at = 0; at < frame.size(); at += piece_size) {
            const std::string piece = frame.substr(at, piece_size);
            read(to,
                 to_bytes(text_of(wire::PiecePrefix{slot, static_cast<uint16_t>(piece.size())}) +
                          piece));
        }
    }

    // These two find what is open by trial: a Failure or a Release that is refused changes nothing.
    template <typename Message>
    bool takes(Message& message) {
        return static_cast<bool>(a_.bridge.session.on_frame(wire::frame_of(message), {}));
    }

    bool fail_one_call() {
        wire::Failure failure = NETBINDER__WIRE__FAILURE__INIT;
        failure.call = a_.bridge.session.counters().calls_sent;
        while (failure.call > 0 && !takes(failure)) {
            --failure.call;
        }
        return failure.call > 0;
    }

    void release_exports() {
        wire::Release release = NETBINDER__WIRE__RELEASE__INIT;
        release.weak = 1;
        while (a_.bridge.session.counters().exports > 0 && ++release.id < 8 * kMaxSteps) {
            for (const unsigned strong : {1, 0}) {
                for (release.strong = strong; takes(release);) {
                }
            }
        }
    }

    model::Machine& a_ = scenario.pair().a;
};

// What the scenario's own machine b sends, and what a does meanwhile.
void record_scenario(unsigned number, bool as_records) {
    std::mt19937 random(number);
    Victim victim(*std::pmr::new_delete_resource());
    model::Pair& pair = victim.scenario.pair();
    victim.choose = [&](unsigned limit) { return random() % limit; };
    Seed seed;
    const auto play = [&](const Seed& step) {
        Input input = step.input();
        victim.step(input);
        seed.bytes += step.bytes;
    };
    Tap tap;
    tap.see = [&](const wire::Frame& frame) {
        Seed step;
        flatten(frame.base, step.byte(kFrame));
        play(step);
    };

    for (unsigned round = 0; round < number && seed.bytes.size() < 1000; ++round) {
        std::vector<uint8_t> choices(16);
        std::generate(choices.begin(), choices.end(), std::ref(random));
        play(Seed().byte(kAction).chunk(choices));
        while (pair.step(2 * kLocalStages + kA)) {
        }
        victim.settle(kB);
        victim.scenario.act(kB);
        if (number % 3 == 0 && round % 4 == 1) {
            play(Seed().byte(kRefusal).byte(round % 8 == 1 ? 0 : 5).byte(random()));
        }
        if (round % 8 == 2) {
            (void)pair.b.bridge.session.offer("service", pair.b.kernel.copy(2), 12);
            pair.b.bridge.session.withdraw("name");
            pair.b.bridge.session.announce_layout("android-10");
            pair.b.bridge.session.ask_for_offers();
        }
        victim.settle(kB);
        for (const std::string& record : std::exchange(pair.b.records, {})) {
            as_records ? play(Seed().byte(kRecord).chunk(to_bytes(record))) : tap.read(record);
        }
    }
    require(victim.linked(), pair.a.bridge.failure.c_str());
    seed.keep();
}

// The scenario sends no descriptor, and keeps to its credit. These calls are to the first export.
void record_unusual_calls() {
    wire::Object descriptor = NETBINDER__WIRE__OBJECT__INIT;
    descriptor.kind_case = NETBINDER__WIRE__OBJECT__KIND_DESCRIPTOR;
    wire::Object* objects[] = {&descriptor};
    for (const unsigned count : {0, 1}) {
        wire::Parcel parcel = NETBINDER__WIRE__PARCEL__INIT;
        parcel.data_size = model::Kernel::kOnewayLimit / 2;
        parcel.n_objects = count;
        parcel.objects = objects;
        wire::Call call = NETBINDER__WIRE__CALL__INIT;
        call.target = 1;
        call.parcel = &parcel;
        Seed seed;
        for (const uint64_t id : {9, 0, 10, 0, 0}) {
            call.id = id;
            parcel.flags = id == 0 ? TF_ONE_WAY : 0;
            flatten(wire::frame_of(call).base, seed.byte(kFrame));
        }
        seed.keep();
    }
}

// The first export is lazy, so these are about it.
void record_rest() {
    wire::Rest rest = NETBINDER__WIRE__REST__INIT;
    wire::Rouse rouse = NETBINDER__WIRE__ROUSE__INIT;
    wire::Awake awake = NETBINDER__WIRE__AWAKE__INIT;
    wire::Parcel parcel = NETBINDER__WIRE__PARCEL__INIT;
    wire::Call call = NETBINDER__WIRE__CALL__INIT;
    rest.id = rouse.id = awake.id = call.target = 1;
    call.id = 9;
    call.parcel = &parcel;
    Seed seed;
    for (const wire::Frame& frame : {wire::frame_of(rest), wire::frame_of(call),
                                     wire::frame_of(rouse), wire::frame_of(awake)}) {
        flatten(frame.base, seed.byte(kFrame));
    }
    seed.keep();
}

void record_greeting() {
    model::Machine machine(*std::pmr::new_delete_resource());
    machine.write_record();
    Tap tap;
    tap.see = [](const wire::Frame& hello) {
        Seed seed;
        flatten(hello.base, seed.byte(kGreeting));
        seed.keep();
    };
    tap.read(machine.records.front());
}

// Keeps what the file layer sends.
struct FilePort final : Port {
    void send(wire::Forward& message, Bytes body, Buffer) override {
        Seed seed;
        flatten(wire::frame_of(message).base,
                seed.byte(kOddFrame).byte(1).byte(9).number(body.size()));
        seed.keep();
    }
    Loop& loop() override { std::abort(); }
    Memory& memory() override { return *std::pmr::new_delete_resource(); }
    size_t unsent() const override { return 0; }
    void close() override {}
    bool wants_input() override { return true; }
    Name name() const override { return {}; }
    Hold hold_frame() override { return {}; }
    void let_go(Hold) override {}
    void want_catch_up(bool) override {}
    void release_bulk() override {}
    void warn(std::string_view) override {}
};

}  // namespace

void run(Input input) {
    CountedMemory memory;
    {
        Victim victim(memory);
        for (int step = 0; step < kMaxSteps && victim.linked() && !input.empty(); ++step) {
            victim.step(input);
        }
        victim.finish();
    }
    require(memory.in_use() == 0, "memory outlives the link");
}

void write_seeds() {
    for (unsigned number = 1; number <= 32; ++number) {
        record_scenario(number, number % 4 == 3);
    }
    record_unusual_calls();
    record_rest();
    record_greeting();
    FilePort port;
    for (unsigned number = 0; number < 7; ++number) {
        FileRequest request{static_cast<FileRequest::Kind>(number), 1, 4};
        const FileRequest::Kind kind = request.kind;
        request.data = file_buffer(request.has_data() ? 4 : 0);
        wire::send(port, number, std::move(request));
        wire::send(port, number, kind,
                   {0, 4, file_buffer(kind == FileRequest::Kind::kRead ? 4 : 0)});
    }
}

}  // namespace netbinder::fuzz
