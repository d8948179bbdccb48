// SPDX-License-Identifier: Apache-2.0
// What the benchmark's service and its clients agree on.
#pragma once

#include <android-base/unique_fd.h>
#include <binder/Binder.h>
#include <binder/Parcel.h>
#include <err.h>
#include <netinet/in.h>
#include <netinet/tcp.h>

#include <array>

#include "samples.h"

namespace bench {

using android::IBinder;
using android::Parcel;
using android::sp;
using android::status_t;
using android::base::unique_fd;

enum Code : uint32_t {
    ignore = IBinder::FIRST_CALL_TRANSACTION,  // any bytes
    ping,            // object, n: calls the object's ping with itself and n - 1, down to 0
    tally,           // oneway
    await_tally,     // n: returns once n more have been tallied
    hold,            // n, n objects
    drop_all,        // lets go of all that it holds
    read_to_end,     // descriptor -> bytes
    send_records,    // socket, records a second, n
    read_clock,      // -> nanoseconds
    read_usage,      // -> Usage
    start_counting,  // Event
    stop_counting,   // -> how many there were in the bridge
    get_random,      // -> a number
    read_busy,       // -> the machine's nanoseconds out of idle
};

// A request is a 32-bit size, which counts itself, and the rest of those bytes. The answer is
// the size again.
constexpr uint16_t tcp_port = 7467;
// Here the service reads to the end of the input, and answers with the 64-bit count.
constexpr uint16_t stream_port = 7468;
constexpr size_t max_request = size_t{512} << 10U;

constexpr size_t max_callers = 32;

// As large as a sensor event. It starts with the sender's clock.
using Record = std::array<int64_t, 13>;

inline int64_t nanoseconds() {
    return std::chrono::nanoseconds(Clock::now().time_since_epoch()).count();
}

inline void enable(int fd, int level, int option) {
    const int on = 1;
    if (setsockopt(fd, level, option, &on, sizeof(on)) < 0)
        err(1, "setsockopt");
}

class Player : public android::BBinder {
protected:
    status_t onTransact(uint32_t code, const Parcel& data, Parcel* reply, uint32_t flags) override {
        if (code != ping)
            return BBinder::onTransact(code, data, reply, flags);
        const sp<IBinder> other = data.readStrongBinder();
        const int32_t count = data.readInt32();
        if (count == 0)
            return android::OK;
        Parcel next;
        Parcel answer;
        next.writeStrongBinder(this);
        next.writeInt32(count - 1);
        return other->transact(ping, next, &answer);
    }
};

}  // namespace bench
