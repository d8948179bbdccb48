// SPDX-License-Identifier: Apache-2.0
// bench-resume, on guest a, which alone dials: what it takes to keep a link when an address
// changes.

#include "client.h"
#include "probe.h"

namespace bench {
namespace {

constexpr int rounds = 5;

void move(char guest, int number) {
    const std::string change = "ip -4 address flush dev eth0 && ip address add 192.0.2." +
                               std::to_string(number) + "/24 dev eth0";
    const std::string command = guest == 'a' ? change : "/usr/bin/on b '" + change + "'";
    if (system(command.c_str()) != 0)  // NOLINT(cert-env33-c)
        errx(1, "failed: %s", command.c_str());
}

int64_t packets() {
    const std::string folder = "/sys/class/net/eth0/statistics/";
    return read_number(folder + "rx_packets") + read_number(folder + "tx_packets");
}

void measure() {
    constexpr int calls = 1000;
    const Binder remote = find_service("bench.remote");
    const auto time_after_move = [&](char guest, int number) {
        std::this_thread::sleep_for(std::chrono::seconds(2));
        move(guest, number);
        return seconds_for([&] { call(remote, ignore); });
    };
    for (int round = 0; round < rounds; round++) {
        time_empty_calls(remote, 100);
        const int64_t before = packets();
        for (int i = 0; i < calls; i++)
            call(remote, ignore);
        report("resume/packets", {static_cast<double>(packets() - before) / calls});

        report("resume/own", {time_after_move('a', 21 + round)});
        report("resume/peer", {time_after_move('b', 12)});
        time_after_move('b', 2);
    }
}

}  // namespace
}  // namespace bench

int main() {
    return bench::run_part("all", {{"all", bench::measure}});
}
