// SPDX-License-Identifier: Apache-2.0
// bench-streams PART HOST: the speed of forwarded descriptors, beside that of local ones.

#include "transfers.h"

namespace bench {
namespace {

constexpr int rounds = 5;

double mib_a_second(size_t size, const Work& send) {
    return static_cast<double>(size) / mib / seconds_for(send);
}

// How far the service's clock is ahead, from the quickest of many readings.
int64_t clock_offset(const Binder& service) {
    std::map<int64_t, int64_t> by_round_trip;
    for (int i = 0; i < 100; i++) {
        const int64_t start = nanoseconds();
        const int64_t theirs = call(service, read_clock);
        const int64_t round_trip = nanoseconds() - start;
        by_round_trip[round_trip] = theirs - start - round_trip / 2;
    }
    return by_round_trip.begin()->second;
}

// Half a second of records, from the service's write to our read. The clocks may drift apart.
Values record_delays(const Binder& service, int32_t rate) {
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) < 0)
        err(1, "socketpair");
    const unique_fd socket(ends[0]);
    Values delays(rate / 2);
    const int64_t first_offset = clock_offset(service);

    std::thread sender([&] {
        Parcel data;
        data.writeFileDescriptor(ends[1], true);
        data.writeInt32(rate);
        data.writeInt32(rate / 2);
        call(service, send_records, data);
    });
    for (double& delay : delays) {
        Record record{};
        if (read(socket, &record, sizeof(record)) != sizeof(record))
            errx(1, "a record is missing");
        delay = static_cast<double>(nanoseconds() - record[0] + first_offset);
    }
    sender.join();

    const double drift = static_cast<double>(clock_offset(service) - first_offset) /
                         static_cast<double>(delays.size());
    for (size_t i = 0; i < delays.size(); i++)
        delays[i] = (delays[i] + drift * static_cast<double>(i)) / 1000;
    return delays;
}

void in_rounds(const std::function<void(const std::string&, const Binder&)>& measure) {
    for (int round = 0; round < rounds; round++)
        for (const std::string where : {"local", "remote"})
            measure(where, find_service(("bench." + where).c_str()));
}

void streams(const std::string& where, const Binder& service) {
    constexpr size_t size = 8 * mib;
    const FileToSend file(size);
    report("pipe/" + where, {mib_a_second(size, [&] { send_by_pipe(service, size); })});
    report("file/" + where, {mib_a_second(size, [&] { file.send(service); })});
}

// Over a path with a long round trip.
void far(const char* host) {
    constexpr size_t size = 64 * mib;
    const Binder remote = find_service("bench.remote");
    const FileToSend file(size);
    for (int round = 0; round < 3; round++) {
        report("far/tcp", {mib_a_second(size, [&] { send_by_tcp(host, size); })});
        report("far/pipe", {mib_a_second(size, [&] { send_by_pipe(remote, size); })});
        report("far/file", {mib_a_second(size, [&] { file.send(remote); })});
    }
}

void records(const std::string& where, const Binder& service) {
    for (const int32_t rate : {200, 1000})
        report("records/" + where + "/" + std::to_string(rate), record_delays(service, rate));
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
    using namespace bench;
    if (argc != 3)
        errx(2, "usage: bench-streams streams|records|far HOST");
    return run_part(argv[1], {{"streams", [] { in_rounds(streams); }},
                              {"records", [] { in_rounds(records); }},
                              {"far", [&] { far(argv[2]); }}});
}
