// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <string>

#include "testing/model_parcel.h"

// What the fuzz targets share. Documentation/internals/fuzzing.md says how to run them.
namespace netbinder::fuzz {

using model::require;

// The fuzzer's bytes, read from the front. After the end come zeroes.
class Input {
public:
    explicit Input(Bytes bytes) : rest_(bytes) {}

    bool empty() const { return rest_.empty(); }
    uint8_t byte();
    uint64_t number();  // a varint
    Bytes take(size_t most);
    Bytes chunk() { return take(number()); }
    Bytes rest() { return take(rest_.size()); }

private:
    Bytes rest_;
};

// Writes what Input reads.
struct Seed {
    Seed& byte(uint8_t value);
    Seed& number(uint64_t value);
    Seed& append(Bytes more);
    Seed& chunk(Bytes more) { return number(more.size()).append(more); }

    Input input() const { return Input(to_bytes(bytes)); }
    // Writes it to the folder of seeds.
    void keep() const;

    std::string bytes;
};

// Each target defines these two. run() throws or crashes on a finding.
void run(Input input);
void write_seeds();

// An error's message must be words, with no blank where the cause belongs.
void require_cause(std::string_view message);

// The heap, with a count of what is not yet given back.
class CountedMemory final : public Memory {
public:
    size_t in_use() const { return in_use_; }

private:
    void* do_allocate(size_t size, size_t alignment) override;
    void do_deallocate(void* block, size_t size, size_t alignment) override;
    bool do_is_equal(const Memory& other) const noexcept override { return this == &other; }

    size_t in_use_ = 0;
};

}  // namespace netbinder::fuzz
