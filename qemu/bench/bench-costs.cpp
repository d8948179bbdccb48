// SPDX-License-Identifier: Apache-2.0
// bench-costs PART: what calls and objects cost the two bridges.

#include <fcntl.h>

#include <future>

#include "client.h"
#include "probe.h"

namespace bench {
namespace {

constexpr int rounds = 5;

Usage far_usage(const Binder& remote) {
    Parcel reply;
    Usage usage{};
    if (remote->transact(read_usage, Parcel(), &reply) != 0 ||
        reply.read(&usage, sizeof(usage)) != 0)
        errx(1, "cannot read the far bridge's usage");
    return usage;
}

// Asking the far bridge wakes it, so only the near one is watched.
void idle() {
    const Binder remote = find_service("bench.remote");
    report("idle/resident/far", {static_cast<double>(far_usage(remote).resident_kib) / 1024});
    std::this_thread::sleep_for(std::chrono::seconds(3));
    const Usage before = measure_usage();
    const int64_t waited = cpu_times().iowait;
    const double seconds =
        seconds_for([] { std::this_thread::sleep_for(std::chrono::seconds(10)); });
    report("idle/iowait", {static_cast<double>(cpu_times().iowait - waited) / seconds / 1e7});
    const Usage after = measure_usage();
    report("idle/resident/near", {static_cast<double>(after.resident_kib) / 1024});
    report("idle/wakeups", {static_cast<double>(after.wakeups - before.wakeups) / seconds});
}

// `work` returns how many calls it has made.
void count(const Binder& remote, Event event, const std::string& name,
           const std::function<double()>& work) {
    call(remote, start_counting, static_cast<int32_t>(event));
    const Counter near(event);
    const double calls = work();
    report(name + "/near", {static_cast<double>(near.total()) / calls});
    // The far count runs from the middle of one more call to the middle of another.
    report(name + "/far", {static_cast<double>(call(remote, stop_counting)) / (calls + 1)});
}

double make_calls(const Binder& remote, size_t callers) {
    constexpr size_t calls = 1024;
    std::vector<std::future<void>> threads;
    for (size_t i = 0; i < callers; i++)
        threads.push_back(std::async(std::launch::async, [&] {
            for (size_t made = 0; made < calls / callers; made++)
                call(remote, ignore);
        }));
    return calls;
}

double pass_descriptor(const Binder& remote) {
    Parcel data;
    data.writeFileDescriptor(open("/dev/null", O_RDONLY | O_CLOEXEC), true);
    call(remote, read_to_end, data);
    return 1;
}

void counts() {
    const Binder remote = find_service("bench.remote");
    make_calls(remote, 16);
    for (int round = 0; round < 3; round++) {
        for (const size_t callers : {1, 16})
            count(remote, Event::system_call, "syscalls/" + std::to_string(callers),
                  [&] { return make_calls(remote, callers); });
        count(remote, Event::allocation, "allocations", [&] { return make_calls(remote, 1); });
    }
    // This does allocate, which shows that the probes work.
    count(remote, Event::allocation, "control", [&] { return pass_descriptor(remote); });
}

class Mortal : public android::BBinder {
public:
    explicit Mortal(std::shared_ptr<void> group) : group_(std::move(group)) {}

private:
    std::shared_ptr<void> group_;
};

// The future is ready when all of them have been released.
std::future<void> pass_objects(const Binder& remote, int32_t count) {
    auto released = std::make_shared<std::promise<void>>();
    const std::shared_ptr<void> group(nullptr, [released](void*) { released->set_value(); });
    for (const int32_t batch = std::min(count, 1000); count > 0; count -= batch) {
        Parcel data;
        data.writeInt32(batch);
        for (int32_t i = 0; i < batch; i++)
            data.writeStrongBinder(new Mortal(group));
        call(remote, hold, data);
    }
    return released->get_future();
}

double memory_mib(const Binder& remote) {
    const Usage near = measure_usage();
    const Usage far = far_usage(remote);
    const int64_t kib = near.resident_kib + near.kernel_kib + far.resident_kib + far.kernel_kib;
    return static_cast<double>(kib) / 1024;
}

// The kernel uses its memory again, so only the first round shows what the objects take.
void objects() {
    const Binder remote = find_service("bench.remote");
    const double memory_before = memory_mib(remote);
    for (int round = 0; round < rounds; round++) {
        for (const int32_t count : {10, 10'000, 100'000}) {
            const std::string suffix = "/" + std::to_string(count);
            std::future<void> released;
            double seconds = seconds_for([&] { released = pass_objects(remote, count); });
            if (round == 0)
                report("objects/memory" + suffix, {memory_mib(remote) - memory_before});
            report("objects/call" + suffix, time_empty_calls(remote, 256));
            seconds += seconds_for([&] {
                call(remote, drop_all);
                released.wait();
            });
            report("objects/time" + suffix, {seconds});
        }
    }
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
    using namespace bench;
    if (argc != 2)
        errx(2, "usage: bench-costs idle|counts|objects");
    return run_part(argv[1], {{"idle", idle}, {"counts", counts}, {"objects", objects}});
}
