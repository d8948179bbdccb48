// SPDX-License-Identifier: Apache-2.0
// bench-paths time NAME SCALE: prints samples of two bridges' data paths on loopback, as NAME/call
//   in microseconds and NAME/bulk in MiB a second. The work grows with SCALE.
// bench-paths keys COUNT FILE: stores so many private keys, and prints a [peer] section for each.
// bench-paths idle FILE: links to this machine's peers with each of those keys, and does nothing.
#include <arpa/inet.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <csignal>
#include <fstream>

#include "base/text.h"
#include "bench/loopback.h"
#include "bench/machine.h"

namespace netbinder::bench {
namespace {

using Clock = std::chrono::steady_clock;

// So that no burst of pings falls in a count. Those cost by the second, and not by the call.
constexpr std::chrono::seconds kIdleTimeout{3600};

Config config_of(std::string_view listen, const KeyPair& peer, std::string_view address) {
    return or_exit(parse_config(fmt::format("[machine]\nkey-file = none\n{}\n"
                                            "[peer other]\npublic-key = {}\n{}\n",
                                            listen, encode_key(peer.public_key), address),
                                "bench"));
}

[[noreturn]] void serve(const KeyPair& key, const Config& config) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    const auto loop = or_exit(Loop::create());
    Files files(*loop);
    Machine machine(*loop, files, key, config);
    while (!machine.offer()) {
        or_exit(loop->turn());
    }
    or_exit(loop->run());
    std::abort();
}

// The seconds for each of `calls`, after an eighth as many that warm up.
double time_calls(unsigned callers, uint32_t size, uint64_t calls, std::string& cipher) {
    const KeyPair near = KeyPair::generate();
    const KeyPair far = KeyPair::generate();
    const std::string address = fmt::format("tcp://127.0.0.1:{}", Loopback().port());
    const pid_t server = fork();
    if (server == 0) {
        serve(far, config_of("listen = " + address, near, ""));
    }
    const auto loop = or_exit(Loop::create());
    Files files(*loop);
    uint64_t replies = 0;
    Clock::time_point began;
    std::chrono::duration<double> time{};
    const auto on_reply = [&] {
        if (++replies == calls / 8) {
            began = Clock::now();
        } else if (replies == calls / 8 + calls) {
            time = Clock::now() - began;
            loop->stop();
        }
        return true;
    };
    const Machine machine(*loop, files, near, config_of("", far, "address = " + address),
                          {callers, size, on_reply});
    or_exit(loop->run());
    cipher = machine.peers().front().status().cipher;
    kill(server, SIGKILL);
    waitpid(server, nullptr, 0);
    return time.count() / static_cast<double>(calls);
}

void time_paths(std::string_view name, uint64_t scale) {
    constexpr uint32_t kBulkSize = 256 << 10;
    std::string cipher;
    fmt::print("{}/call {:.3f}\n", name, time_calls(1, 0, 200 * scale, cipher) * 1e6);
    std::fflush(stdout);
    const double seconds = time_calls(8, kBulkSize, 32 * scale, cipher);
    fmt::print("{}/bulk {:.3f}\n# {} {}\n", name, kBulkSize / seconds / (1 << 20), name, cipher);
}

void make_keys(uint64_t count, const char* path) {
    std::ofstream file(path);
    for (uint64_t number = 1; number <= count; ++number) {
        const KeyPair key = KeyPair::generate();
        file << to_text(key.private_key.bytes());
        fmt::print("[peer idle{}]\npublic-key = {}\ntimeout = {}\n", number,
                   encode_key(key.public_key), kIdleTimeout.count());
    }
}

void stay_idle(const char* path) {
    Config config = or_exit(load_config(platform().config_path));
    config.machine.listen.clear();
    for (PeerConfig& peer : config.peers) {
        peer.timeout = kIdleTimeout;
    }
    const auto loop = or_exit(Loop::create());
    Files files(*loop);
    std::list<Machine> machines;
    std::ifstream file(path);
    for (Secret key; file.read(reinterpret_cast<char*>(key.edit().data()), kKeySize);) {
        machines.emplace_back(*loop, files, KeyPair::from_private(key), config);
    }
    or_exit(loop->run());
}

}  // namespace
}  // namespace netbinder::bench

int main(int argc, char** argv) {
    using namespace netbinder;
    Pool::take_over_trimming();
    const std::string_view part = argc > 2 ? argv[1] : "";
    const auto number = [&](int at) { return parse_number<uint64_t>(argv[at]).value_or(0); };
    if (part == "time" && argc == 4 && number(3) > 0) {
        bench::time_paths(argv[2], number(3));
    } else if (part == "keys" && argc == 4 && number(2) > 0) {
        bench::make_keys(number(2), argv[3]);
    } else if (part == "idle" && argc == 3) {
        bench::stay_idle(argv[2]);
    } else {
        log::error("usage: bench-paths time NAME SCALE | keys COUNT FILE | idle FILE");
        return 2;
    }
    return 0;
}
