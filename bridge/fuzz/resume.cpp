// SPDX-License-Identifier: Apache-2.0
// Two sequencers, with the input choosing what each does next, and what is forged between them.
#include <deque>
#include <random>

#include "fuzz/target.h"
#include "wire/sequencer.h"

namespace netbinder::fuzz {
namespace {

constexpr int kMaxSteps = 500;
constexpr uint64_t kWindow = 1000;

enum Step : uint8_t { kAdd, kWrite, kRead, kTick, kConnect, kForget, kForge, kStepCount };

// Each record holds its own number.
struct End {
    explicit End(Memory& memory) : sequencer(memory) { sequencer.set_window(kWindow); }

    Sequencer sequencer;
    std::deque<std::string> wire;  // what it has sent
    uint32_t added = 0;
    uint32_t heard = 0;
};

class Pair {
public:
    explicit Pair(Memory& memory) : ends_{End(memory), End(memory)} { connect(); }

    void step(Input& input) {
        const uint8_t choice = input.byte();
        End& end = ends_[choice & 1];
        std::array<uint8_t, 512> record{};
        size_t size = 0;
        switch ((choice >> 1) % kStepCount) {
        case kAdd:
            if (end.sequencer.takes_pieces()) {
                store(record, Sequencer::kHeaderSize, end.added++);
                const uint8_t kind = input.byte();
                size = end.sequencer.add(record, sizeof(uint32_t) + kind,
                                         static_cast<Sequencer::Urgency>(kind % 3), kind & 8);
            }
            break;
        case kWrite:
            size = end.sequencer.write(record);
            break;
        case kRead:
            read(end, ends_[~choice & 1].wire);
            break;
        case kTick:
            end.sequencer.tick();
            break;
        case kForget:
            end.sequencer.forget();
            [[fallthrough]];
        case kConnect:
            connect();
            break;
        default:
            forge(end.wire, input);
        }
        if (size > 0) {
            end.wire.emplace_back(record.begin(), record.begin() + size);
        }
        require(end.sequencer.kept_bytes() < kWindow + record.size(), "it keeps too much");
    }

private:
    void connect() {
        Sequencer::LinkId fresh{};
        store(fresh, 0, ++connections_);
        for (End& end : ends_) {
            end.wire.clear();
            end.sequencer.connect(fresh, {});
        }
    }

    void forge(std::deque<std::string>& wire, Input& input) {
        is_forged_ = true;
        if (wire.empty()) {
            wire.emplace_back(to_text(input.chunk()));
        } else if (!wire.front().empty()) {
            const size_t at = input.byte() % wire.front().size();
            wire.front()[at] = static_cast<char>(input.byte());
        }
    }

    void read(End& end, std::deque<std::string>& wire) {
        if (wire.empty()) {
            return;
        }
        const std::vector<uint8_t> record(wire.front().begin(), wire.front().end());
        wire.pop_front();
        const auto got = end.sequencer.read(record);
        if (!got || got->kind == Sequencer::Input::kStale) {
            require(is_forged_, "an honest record is refused");
            if (!got) {
                require_cause(got.error().message);
                end.sequencer.forget();
            }
            connect();
        } else if (got->kind == Sequencer::Input::kNewLink) {
            end.added = end.heard = 0;
        } else if (!got->pieces.empty() && !is_forged_) {
            require(load<uint32_t>(got->pieces, 0) == end.heard++, "a record is out of turn");
        }
    }

    std::array<End, 2> ends_;
    uint32_t connections_ = 0;
    bool is_forged_ = false;
};

}  // namespace

void run(Input input) {
    CountedMemory memory;
    {
        Pair pair(memory);
        for (int step = 0; step < kMaxSteps && !input.empty(); ++step) {
            pair.step(input);
        }
    }
    require(memory.in_use() == 0, "memory outlives the link");
}

// Mostly traffic, with a rarer step now and then.
void write_seeds() {
    for (unsigned number = 1; number <= 16; ++number) {
        std::mt19937 random(number);
        Seed seed;
        for (unsigned step = 0; step < 12 * number; ++step) {
            const unsigned kind = random() % (step % 16 == 15 ? kStepCount : kConnect);
            seed.byte(kind << 1 | (random() & 1));
        }
        seed.keep();
    }
}

}  // namespace netbinder::fuzz
