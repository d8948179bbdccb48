// SPDX-License-Identifier: Apache-2.0
// bench-shares calls|pipes N: loads bench.bulk until it is killed, and says when it has begun.
// bench-shares probe NAME: the slowest of some small calls to bench.remote.

#include <android-base/file.h>
#include <fcntl.h>

#include <algorithm>

#include "client.h"

namespace bench {
namespace {

using namespace std::chrono_literals;

constexpr size_t bulk_size = 900'000;

void make_large_calls(const Binder& service) {
    Parcel data;
    data.writeInplace(bulk_size);
    for (;;) {
        Parcel reply;
        if (service->transact(ignore, data, &reply) != android::OK)
            std::this_thread::sleep_for(1s);
    }
}

void fill_pipe(const Binder& service) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) < 0)
        err(1, "pipe");
    std::thread([service, output = ends[0]] {
        Parcel data;
        data.writeFileDescriptor(output, true);
        call(service, read_to_end, data);
    }).detach();
    const std::vector<char> block(size_t{64} << 10U);
    while (android::base::WriteFully(ends[1], block.data(), block.size())) {
    }
    err(1, "cannot write to the pipe");
}

void load(void (*work)(const Binder&), const char* count) {
    const Binder service = find_service("bench.bulk");
    for (int i = std::stoi(count); i > 0; i--)
        std::thread(work, service).detach();
    std::this_thread::sleep_for(3s);
    std::cout << "begun" << std::endl;
    pause();
}

void probe(const std::string& name) {
    const Binder service = find_service("bench.remote");
    Parcel data;
    data.writeInplace(1024);
    double slowest = 0;
    for (int i = 0; i < 24; i++) {
        slowest = std::max(slowest, seconds_for([&] { call(service, ignore, data); }));
        std::this_thread::sleep_for(20ms);
    }
    report("shares/" + name, {slowest * 1000});
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
    using namespace bench;
    if (argc != 3)
        errx(2, "usage: bench-shares calls|pipes N | probe NAME");
    return run_part(argv[1], {{"calls", [&] { load(make_large_calls, argv[2]); }},
                              {"pipes", [&] { load(fill_pipe, argv[2]); }},
                              {"probe", [&] { probe(argv[2]); }}});
}
