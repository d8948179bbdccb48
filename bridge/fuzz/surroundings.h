// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "fuzz/target.h"
#include "io/loop.h"
#include "net/channels/stream/stream.h"

// For the targets whose code needs a loop, a stream or random numbers.
namespace netbinder::fuzz {

// One for all runs, since a ring takes long to make.
Loop& loop();

// Turns the loop until it would have to wait.
void settle();

// The same, until other threads have made `condition` hold. If they do not, it throws `what`.
void settle_until(const std::function<bool()>& condition, const char* what);

// In these targets, fill_random() gives a sequence that depends on `seed` alone. Where a stranger
// must not foresee it, the seed is the input, since libFuzzer carries bytes from run to run.
void restart_random(Input seed = Input(Bytes()));

// `size` bytes, from `offset` on, of a sequence in which any loss or repetition is likely to show.
constexpr size_t kMaxPatternSize = 1 << 20;
Bytes pattern(uint64_t offset, size_t size);

// The far side of a stream with no I/O. It must outlive the stream.
class FarSide {
public:
    std::unique_ptr<Stream> make_stream();

    // Hands over all of `bytes`, or as many as the stream's user takes before it stops reading.
    void deliver(Bytes bytes);
    // Lets the loop and the stream's sends finish.
    void flush();
    void hang_up();

    std::string sent;  // by the stream's user

private:
    class NearSide;

    Stream::Handler* handler_ = nullptr;
    MutableBytes room_;
    bool sending_ = false;
};

}  // namespace netbinder::fuzz
