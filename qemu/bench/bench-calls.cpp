// SPDX-License-Identifier: Apache-2.0
// bench-calls PART HOST: times calls, and their baselines in the same rounds.

#include <android-base/file.h>
#include <fcntl.h>

#include <future>

#include "client.h"
#include "transfers.h"

namespace bench {
namespace {

using android::base::WriteFully;

constexpr int rounds = 15;
constexpr int long_rounds = 7;

Values time_requests(int fd, size_t size, size_t count) {
    return time_each(count, tcp_request(fd, size));
}

Values time_calls(const Binder& service, size_t size, size_t count) {
    Parcel data;
    fill(data, size);
    return time_each(count, [&] { call(service, ignore, data); });
}

Values time_pings(const Binder& service, const Binder& self, size_t count) {
    return time_each(count, [&] {
        Parcel data;
        data.writeStrongBinder(self);
        data.writeInt32(10);
        call(service, ping, data);
    });
}

void latency(const char* host) {
    const Binder local = find_service("bench.local");
    const Binder remote = find_service("bench.remote");
    const Binder self = new Player;
    const unique_fd tcp = connect_to(host, tcp_port);
    for (int round = 0; round < rounds; round++) {
        report("nested/local", time_pings(local, self, 16));
        report("nested/remote", time_pings(remote, self, 16));
        for (const size_t size : {size_t{0}, kib, 4 * kib, 16 * kib, 64 * kib, 256 * kib}) {
            const size_t count = size == 0 ? 128 : size <= 64 * kib ? 32 : 8;
            const std::string suffix = "/" + std::to_string(size);
            report("latency/local" + suffix, time_calls(local, size, count));
            report("latency/remote" + suffix, time_calls(remote, size, count));
            report("latency/tcp" + suffix, time_requests(tcp, size, count));
        }
    }
}

double calls_a_second(const Binder& service, size_t callers) {
    const Crowd crowd(callers, [&] { call(service, ignore); });
    crowd.wait_for(callers * 4);
    double calls = 0;
    const double seconds = seconds_for([&] {
        calls -= crowd.done();
        std::this_thread::sleep_for(std::chrono::milliseconds(200));
        calls += crowd.done();
    });
    return calls / seconds;
}

// Until the service has run the last one.
double oneway_calls_a_second(const Binder& service) {
    constexpr int32_t count = 4000;
    return count / seconds_for([&] {
               for (int32_t i = 0; i < count; i++)
                   if (service->transact(tally, Parcel(), nullptr, IBinder::FLAG_ONEWAY) != 0)
                       errx(1, "a oneway call failed");
               call(service, await_tally, count);
           });
}

void callers() {
    const Binder local = find_service("bench.local");
    const Binder remote = find_service("bench.remote");
    for (int round = 0; round < long_rounds; round++) {
        for (size_t count = 1; count <= max_callers; count *= 2) {
            report("callers/local/" + std::to_string(count), {calls_a_second(local, count)});
            report("callers/remote/" + std::to_string(count), {calls_a_second(remote, count)});
        }
    }
}

void oneway() {
    const Binder local = find_service("bench.local");
    const Binder remote = find_service("bench.remote");
    for (int round = 0; round < long_rounds; round++) {
        report("oneway/local", {oneway_calls_a_second(local)});
        report("oneway/remote", {oneway_calls_a_second(remote)});
    }
}

// A thread writes into a pipe that the service reads, as fast as it can.
void time_beside_pipe(const Binder& service, const Crowd& large_calls) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) < 0)
        err(1, "pipe");
    const auto reader = std::async(std::launch::async, [&] {
        Parcel data;
        data.writeFileDescriptor(ends[0], true);
        call(service, read_to_end, data);
    });
    const unique_fd input(ends[1]);
    const std::vector<char> block(64 * kib);
    const Crowd writes(1, [&] {
        if (!WriteFully(input, block.data(), block.size()))
            err(1, "cannot write to the pipe");
    });
    writes.wait_for(8);

    const auto sent = [&] { return large_calls.done() * max_request + writes.done() * 64 * kib; };
    const double before = sent();
    const double seconds =
        seconds_for([&] { report("beside/both", time_empty_calls(service, 32)); });
    report("beside/rate", {(sent() - before) / seconds / (kib * kib)});
}

void beside() {
    const Binder remote = find_service("bench.remote");
    Parcel large;
    fill(large, max_request);
    for (int round = 0; round < long_rounds; round++) {
        report("beside/nothing", time_empty_calls(remote, 128));
        // A service frees a parcel after its reply, and two of these do not fit in its mapping.
        const Crowd large_calls(1, [&] {
            Parcel reply;
            while (remote->transact(ignore, large, &reply) == android::FAILED_TRANSACTION)
                warnx("a large call did not fit");
        });
        large_calls.wait_for(1);
        report("beside/calls", time_empty_calls(remote, 32));
        time_beside_pipe(remote, large_calls);
    }
}

// The first things that a program does. No reference is held between the look-ups.
void channel(const std::string& name) {
    const char* const wanted = name == "local" ? "bench.local" : "bench.remote";
    const Binder self = new Player;
    find_service(wanted);
    for (int round = 0; round < long_rounds; round++) {
        report("channel/" + name + "/get", time_each(32, [&] { find_service(wanted); }));
        const Binder service = find_service(wanted);
        report("channel/" + name + "/random", time_each(32, [&] { call(service, get_random); }));
        report("channel/" + name + "/ping", time_pings(service, self, 4));
    }
}

// One round, between two of another program's.
void round_of_empty_calls() {
    report("rival/remote", time_empty_calls(find_service("bench.remote"), 128));
}

// For a guest whose clock counts instructions.
void driver(const std::string& name) {
    const Binder local = find_service("bench.local");
    for (int round = 0; round < long_rounds; round++)
        report("driver/" + name, time_empty_calls(local, 128));
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
    using namespace bench;
    if (argc != 3)
        errx(2,
             "usage: bench-calls latency|callers|oneway|beside|rival HOST | "
             "driver|channel NAME");
    return run_part(argv[1], {{"latency", [&] { latency(argv[2]); }},
                              {"callers", callers},
                              {"oneway", oneway},
                              {"beside", beside},
                              {"rival", round_of_empty_calls},
                              {"channel", [&] { channel(argv[2]); }},
                              {"driver", [&] { driver(argv[2]); }}});
}
