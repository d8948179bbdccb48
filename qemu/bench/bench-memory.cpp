// SPDX-License-Identifier: Apache-2.0
// bench-memory serve: the far side, as bench.memory.
// bench-memory counts: what shared memory costs, in instructions under "qemu/lab --icount".
// bench-memory link: what it puts on the link, which must have a long round trip.
// bench-memory unwatched|watched: the instructions of an empty call, likewise.

#include <binder/IPCThreadState.h>
#include <fcntl.h>

#include <future>

#include "../../Documentation/examples/audio/queue.h"
#include "client.h"
#include "probe.h"
#include "transfers.h"

namespace bench {
namespace {

using namespace std::chrono_literals;

constexpr int rounds = 3;

enum MemoryCode : uint32_t {
    read_region = read_busy + 1,  // descriptor: reads it through a mapping
    keep_region,                  // descriptor, or none to let go
    store_page,                   // fills 4 KiB of the region that it keeps
    consume,                      // n: starts to read n frames from it
};

int64_t ask(const Binder& service, MemoryCode code, const Parcel& data = Parcel()) {
    return call(service, static_cast<Code>(code), data);
}

int64_t ask(const Binder& service, MemoryCode code, const unique_fd& fd) {
    Parcel data;
    data.writeFileDescriptor(fd);
    return ask(service, code, data);
}

class Mapping {
public:
    Mapping(int fd, int protection) : size_(lseek(fd, 0, SEEK_END)) {
        bytes_ = static_cast<char*>(mmap(nullptr, size_, protection, MAP_SHARED, fd, 0));
        if (bytes_ == MAP_FAILED)
            err(1, "mmap");
    }
    Mapping(const Mapping&) = delete;
    ~Mapping() { munmap(bytes_, size_); }

    [[nodiscard]] char* bytes() const { return bytes_; }

    // In pieces, as a pipe's reader gets them.
    void read() const {
        std::vector<char> buffer(64 * kib);
        for (size_t at = 0; at < size_; at += buffer.size()) {
            memcpy(buffer.data(), bytes_ + at, std::min(buffer.size(), size_ - at));
            asm volatile("" : : "r"(buffer.data()) : "memory");
        }
    }

private:
    size_t size_;
    char* bytes_;
};

class MemoryService : public android::BBinder {
    status_t onTransact(uint32_t code, const Parcel& data, Parcel* reply, uint32_t flags) override {
        switch (code) {
        case read_busy:
            return reply->writeInt64(busy());
        case read_region:
            Mapping(data.readFileDescriptor(), PROT_READ).read();
            return android::OK;
        case keep_region:
            kept_.reset(data.dataSize() > 0 ? dup(data.readFileDescriptor()) : -1);
            return android::OK;
        case store_page:
            memset(Mapping(kept_, PROT_WRITE).bytes() + 32 * mib, ++stores_, 4 * kib);
            return android::OK;
        case consume:
            std::thread([queue = std::make_unique<example::Queue>(kept_), n = data.readInt32()] {
                for (int32_t i = 0; i < n; i++)
                    queue->read();
            }).detach();
            return android::OK;
        default:
            return BBinder::onTransact(code, data, reply, flags);
        }
    }

    unique_fd kept_;
    int stores_ = 0;
};

void serve() {
    if (android::defaultServiceManager()->addService(android::String16("bench.memory"),
                                                     new MemoryService) != 0)
        errx(1, "cannot add bench.memory");
    android::IPCThreadState::self()->joinThreadPool();
}

unique_fd make_region(size_t size, size_t filled) {
    unique_fd fd(memfd_create("bench", MFD_CLOEXEC | MFD_ALLOW_SEALING));
    if (ftruncate(fd, static_cast<off_t>(size)) != 0)
        err(1, "cannot make a memfd");
    memset(Mapping(fd, PROT_WRITE).bytes(), 1, filled);
    return fd;
}

// Until the kernel's probes have gone.
void cool_down() {
    std::this_thread::sleep_for(3s);
}

void count_wakes(const std::string& state) {
    constexpr int wakes = 10'000;
    for (const int private_flag : {FUTEX_PRIVATE_FLAG, 0}) {
        uint32_t word = 0;
        const double seconds = seconds_for([&] {
            for (int i = 0; i < wakes; i++)
                syscall(SYS_futex, &word, FUTEX_WAKE | private_flag, 1);
        });
        report("memory/wake/" + state + (private_flag != 0 ? "/private" : "/shared"),
               {seconds * 1e9 / wakes});
    }
}

// An empty call while others watch, or do not.
void count_watched(const char* state) {
    const Binder far = find_service("bench.memory");
    const Binder remote = find_service("bench.remote");
    for (int round = 0; round < 5; round++) {
        report(std::string("watching/") + state,
               {instructions(far, 1000, [&] { call(remote, ignore); })});
    }
}

void count_calls(const Binder& far) {
    const Binder remote = find_service("bench.remote");
    const auto count = [&] { return instructions(far, 200, [&] { call(remote, ignore); }); };
    unique_fd heap = make_region(64 * mib, 0);
    cool_down();
    count_wakes("none");
    report("memory/call/none", {count()});
    ask(far, keep_region, heap);
    count_wakes("held");
    report("memory/call/heap", {count()});
    heap.reset();
    cool_down();
    count_wakes("left");
    ask(far, keep_region);
}

// One that is sealed crosses as a copy.
void count_blobs(const Binder& far) {
    const auto send = [&](size_t size, int seals) {
        const unique_fd blob = make_region(size, size);
        fcntl(blob, F_ADD_SEALS, seals);
        ask(far, read_region, blob);
    };
    cool_down();
    report("memory/blob/first", {instructions(far, 1, [&] { send(20 * kib, 0); })});
    for (const size_t size : {20 * kib, mib}) {
        for (const int seals : {0, F_SEAL_WRITE})
            report((seals == 0 ? "memory/blob/live/" : "memory/blob/copy/") + std::to_string(size),
                   {instructions(far, size < mib ? 40 : 2, [&] { send(size, seals); })});
    }
}

void count_reading(const Binder& far) {
    const Binder remote = find_service("bench.remote");
    const unique_fd region = make_region(16 * mib, 16 * mib);
    const Mapping source(region, PROT_READ);
    report("memory/read/pipe", {instructions(far, 1, [&] {
               unique_fd output;
               unique_fd input;
               android::base::Pipe(&output, &input);
               const auto writer = std::async(std::launch::async, [&] {
                   android::base::WriteFully(input, source.bytes(), 16 * mib);
                   input.reset();
               });
               Parcel data;
               data.writeFileDescriptor(output);
               call(remote, read_to_end, data);
           })});
    report("memory/read/region", {instructions(far, 1, [&] { ask(far, read_region, region); })});
}

void counts() {
    const Binder far = find_service("bench.memory");
    for (int round = 0; round < rounds; round++) {
        count_calls(far);
        count_blobs(far);
    }
    count_reading(far);
}

int64_t traffic(const std::string& unit) {
    const std::string folder = "/sys/class/net/eth0/statistics/";
    return read_number(folder + "rx_" + unit) + read_number(folder + "tx_" + unit);
}

void start_consumer(const Binder& far, const unique_fd& queue, int32_t frames) {
    ask(far, keep_region, queue);
    Parcel data;
    data.writeInt32(frames);
    ask(far, consume, data);
}

// The time of a frame over that of an empty call. The first pass fills the queue.
void time_queue(const Binder& far, int slots, int frames) {
    const unique_fd memory(example::Queue::create(slots));
    example::Queue queue(memory);
    const auto write = [&](int count) {
        for (int i = 0; i < count; i++)
            queue.write({});
    };
    start_consumer(far, memory, 3 * slots + frames);
    write(3 * slots);
    report("memory/queue/" + std::to_string(slots),
           {seconds_for([&] { write(frames); }) * 1e6 / frames});
}

void watch_idle(const std::string& state) {
    std::this_thread::sleep_for(3s);
    const int64_t packets = traffic("packets");
    const int64_t wakeups = measure_usage().wakeups;
    std::this_thread::sleep_for(10s);
    report("memory/idle/packets/" + state, {static_cast<double>(traffic("packets") - packets)});
    report("memory/idle/wakeups/" + state,
           {static_cast<double>(measure_usage().wakeups - wakeups)});
}

void link() {
    const Binder far = find_service("bench.memory");
    for (int round = 0; round < rounds; round++) {
        report("memory/round-trip", time_each(5, [&] { ask(far, keep_region); }));
        time_queue(far, 16, 160);
        time_queue(far, 1, 10);

        const unique_fd heap = make_region(64 * mib, 0);
        const Mapping mapping(heap, PROT_READ);
        ask(far, keep_region, heap);
        std::this_thread::sleep_for(1500ms);
        const int64_t before = traffic("bytes");
        ask(far, store_page);
        if (mapping.bytes()[32 * mib] != round + 1)
            errx(1, "the heap is not shared");
        report("memory/change", {static_cast<double>(traffic("bytes") - before) / kib});
    }
    ask(far, keep_region);
    watch_idle("none");
    const unique_fd memory(example::Queue::create(16));
    start_consumer(far, memory, 1);
    watch_idle("asleep");
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
    using namespace bench;
    if (argc != 2)
        errx(2, "usage: bench-memory serve|counts|link|unwatched|watched");
    return run_part(argv[1], {{"serve", serve},
                              {"counts", counts},
                              {"link", bench::link},
                              {"unwatched", [] { count_watched("none"); }},
                              {"watched", [] { count_watched("monitors"); }}});
}
