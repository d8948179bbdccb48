// SPDX-License-Identifier: Apache-2.0
// Two cores and their kernels, with the input choosing each event and its place among the others.
#include <random>

#include "fuzz/target.h"
#include "testing/model_scenario.h"

namespace netbinder::fuzz {
namespace {

constexpr int kMaxSteps = 500;

}  // namespace

void run(Input input) {
    CountedMemory memory;
    {
        model::Scenario scenario([&](unsigned limit) { return input.byte() % limit; }, memory);
        for (int step = 0; step < kMaxSteps && !input.empty(); ++step) {
            scenario.step();
        }
        scenario.finish();
    }
    require(memory.in_use() == 0, "memory outlives the link");
}

// The choices of the unit tests' random interleavings.
void write_seeds() {
    for (unsigned number = 1; number <= 32; ++number) {
        std::mt19937 random(number);
        Seed seed;
        model::Scenario scenario([&](unsigned limit) {
            const unsigned choice = random() % limit;
            seed.byte(choice);
            return choice;
        });
        for (unsigned step = 0; step < 6 * number; ++step) {
            scenario.step();
        }
        seed.keep();
    }
}

}  // namespace netbinder::fuzz
