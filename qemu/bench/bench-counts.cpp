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

constexpr size_t mibs = 8;

void count_calls(const Services& services, const std::string& name, const Binder& service) {
    for (const size_t size : {size_t{0}, 64 * kib}) {
        Parcel data;
        fill(data, size);
        services.count(name + "/" + std::to_string(size), size == 0 ? 600 : 100, 1,
                       [&] { call(service, ignore, data); });
    }
    const FileToSend file(mibs * mib);
    services.count(name + "/pipe", 1, mibs, [&] { send_by_pipe(service, mibs * mib); });
    services.count(name + "/file", 1, mibs, [&] { file.send(service); });
}

void baselines(const char* host) {
    const Services services;
    const unique_fd tcp = connect_to(host, tcp_port);
    for (int round = 0; round < rounds; round++) {
        services.count("tcp/0", 600, 1, tcp_request(tcp, 0));
        services.count("tcp/65536", 100, 1, tcp_request(tcp, 64 * kib));
        services.count("tcp/pipe", 1, mibs, [&] { send_by_tcp(host, mibs * mib); });
        count_calls(services, "local", services.local);
    }
}

void bridge(const std::string& name) {
    const Services services;
    for (int round = 0; round < rounds; round++)
        count_calls(services, name, services.remote);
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
        errx(2, "usage: bench-counts baselines HOST | bridge|empty NAME");
    return run_part(argv[1], {{"baselines", [&] { baselines(argv[2]); }},
                              {"bridge", [&] { bridge(argv[2]); }},
                              {"empty", [&] { empty(argv[2]); }}});
}
