// SPDX-License-Identifier: Apache-2.0
#include "fuzz/target.h"

#include <fmt/core.h>

#include <cstdio>

namespace netbinder::fuzz {
namespace {

std::string seed_folder;

}  // namespace

uint8_t Input::byte() {
    return rest_.empty() ? 0 : take(1)[0];
}

uint64_t Input::number() {
    uint64_t value = 0;
    for (int shift = 0; shift < 64; shift += 7) {
        const uint64_t next = byte();
        value |= (next & 0x7f) << shift;
        if (next < 0x80) {
            break;
        }
    }
    return value;
}

Bytes Input::take(size_t most) {
    const Bytes first = rest_.first(std::min(most, rest_.size()));
    rest_ = rest_.subspan(first.size());
    return first;
}

Seed& Seed::byte(uint8_t value) {
    bytes += static_cast<char>(value);
    return *this;
}

Seed& Seed::number(uint64_t value) {
    for (; value >= 0x80; value >>= 7) {
        byte(value | 0x80);
    }
    return byte(value);
}

Seed& Seed::append(Bytes more) {
    bytes += to_text(more);
    return *this;
}

void Seed::keep() const {
    static unsigned count = 0;
    const std::string path = fmt::format("{}/{:04}", seed_folder, ++count);
    FILE* file = std::fopen(path.c_str(), "wb");
    if (!file || std::fwrite(bytes.data(), 1, bytes.size(), file) != bytes.size() ||
        std::fclose(file) != 0) {
        std::perror(path.c_str());
        std::exit(1);
    }
}

void require_cause(std::string_view message) {
    if (message.size() < 8 || message.find(' ') == message.npos || message.ends_with(": ")) {
        throw std::logic_error(fmt::format("an error names no cause: '{}'", message));
    }
}

void* CountedMemory::do_allocate(size_t size, size_t alignment) {
    in_use_ += size;
    return std::pmr::new_delete_resource()->allocate(size, alignment);
}

void CountedMemory::do_deallocate(void* block, size_t size, size_t alignment) {
    in_use_ -= size;
    std::pmr::new_delete_resource()->deallocate(block, size, alignment);
}

}  // namespace netbinder::fuzz

// libFuzzer leaves alone the arguments that begin with two dashes.
extern "C" int LLVMFuzzerInitialize(int* argc, char*** argv) {
    if (*argc == 3 && std::string_view((*argv)[1]) == "--write-seeds") {
        netbinder::fuzz::seed_folder = (*argv)[2];
        netbinder::fuzz::write_seeds();
        std::exit(0);
    }
    return 0;
}

// Nothing catches an exception, so it is printed and aborts with its stack intact.
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
    netbinder::fuzz::run(netbinder::fuzz::Input({data, size}));
    return 0;
}
