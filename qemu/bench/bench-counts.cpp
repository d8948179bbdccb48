// SPDX-License-Identifier: Apache-2.0
// bench-counts PART ARGUMENT: instructions in both machines, under "qemu/lab --icount".

#include "transfers.h"

namespace bench {
namespace {

constexpr int rounds = 3;

struct Services {
    Binder local = find_service("bench.local");
    Binder remote = find_service("bench.remote");

    // The first runs warm up.
    void count(const std::string& name, int runs, double units, const Work& work) const {
        for (int i = 0; i < std::max(runs / 8, 1); i++)
            work();
        report("count/" + name, {instructions(remote, runs, work) / units});
    }
};

void calls(const char* host) {
    const Services services;
    const unique_fd tcp = connect_to(host, tcp_port);
    for (int round = 0; round < rounds; round++) {
        for (const size_t size : {size_t{0}, 64 * kib}) {
            const int runs = size == 0 ? 600 : 100;
            const std::string suffix = "/" + std::to_string(size);
            Parcel data;
            fill(data, size);
            services.count("tcp" + suffix, runs, 1, tcp_request(tcp, size));
            services.count("local" + suffix, runs, 1, [&] { call(services.local, ignore, data); });
            services.count("remote" + suffix, runs, 1,
                           [&] { call(services.remote, ignore, data); });
        }
    }
}

void streams(const char* host) {
    constexpr size_t mibs = 8;
    const Services services;
    const FileToSend file(mibs * mib);
    for (int round = 0; round < rounds; round++) {
        services.count("tcp/stream", 1, mibs, [&] { send_by_tcp(host, mibs * mib); });
        for (const auto& where :
             {std::pair("local", services.local), std::pair("remote", services.remote)}) {
            services.count(where.first + std::string("/pipe"), 1, mibs,
                           [&] { send_by_pipe(where.second, mibs * mib); });
            services.count(where.first + std::string("/file"), 1, mibs,
                           [&] { file.send(where.second); });
        }
    }
}

void empty(const std::string& name) {
    const Services services;
    for (int round = 0; round < rounds; round++)
        services.count(name, 1000, 1, [&] { call(services.remote, ignore); });
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
    using namespace bench;
    if (argc != 3)
        errx(2, "usage: bench-counts calls|streams HOST | empty NAME");
    return run_part(argv[1], {{"calls", [&] { calls(argv[2]); }},
                              {"streams", [&] { streams(argv[2]); }},
                              {"empty", [&] { empty(argv[2]); }}});
}
