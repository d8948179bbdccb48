// SPDX-License-Identifier: Apache-2.0
// bench-service NAME [binder-only]: serves the benchmark's calls under NAME, and its plain TCP
// requests.

#include <binder/IPCThreadState.h>
#include <binder/IServiceManager.h>
#include <binder/ProcessState.h>

#include <condition_variable>
#include <mutex>
#include <optional>
#include <random>
#include <thread>

#include "bench.h"
#include "counting.h"
#include "probe.h"

namespace bench {
namespace {

using android::base::ReadFully;
using android::base::WriteFully;

int64_t drain(int fd) {
    std::vector<char> buffer(size_t{64} << 10U);
    int64_t total = 0;
    for (ssize_t size = 0; (size = read(fd, buffer.data(), buffer.size())) > 0;)
        total += size;
    return total;
}

void emit(int socket, int32_t rate, int32_t count) {
    auto due = Clock::now();
    for (int32_t i = 0; i < count; i++) {
        due += std::chrono::nanoseconds(std::chrono::seconds(1)) / rate;
        std::this_thread::sleep_until(due);
        const Record record{nanoseconds()};
        if (!WriteFully(socket, &record, sizeof(record)))
            err(1, "cannot send a record");
    }
}

class Service : public Player {
    status_t onTransact(uint32_t code, const Parcel& data, Parcel* reply, uint32_t flags) override {
        switch (code) {
        case ignore:
            return android::OK;
        case tally: {
            const std::lock_guard lock(mutex_);
            if (++tallied_ == awaited_)
                tally_reached_.notify_one();
            return android::OK;
        }
        case await_tally: {
            std::unique_lock lock(mutex_);
            awaited_ += data.readInt32();
            tally_reached_.wait(lock, [this] { return tallied_ >= awaited_; });
            return android::OK;
        }
        case hold:
            for (int32_t count = data.readInt32(); count > 0; count--)
                held_.push_back(data.readStrongBinder());
            return android::OK;
        case drop_all:
            held_.clear();
            return android::OK;
        case read_to_end:
            return reply->writeInt64(drain(data.readFileDescriptor()));
        case send_records: {
            const int socket = data.readFileDescriptor();
            const int32_t rate = data.readInt32();
            emit(socket, rate, data.readInt32());
            return android::OK;
        }
        case get_random: {
            const std::lock_guard lock(mutex_);
            return reply->writeInt64(static_cast<int64_t>(random_()));
        }
        case read_busy:
            return reply->writeInt64(busy());
        case read_clock:
            return reply->writeInt64(nanoseconds());
        case read_usage: {
            const Usage usage = measure_usage();
            return reply->write(&usage, sizeof(usage));
        }
        case start_counting:
            counter_.emplace(Event{data.readInt32()});
            return android::OK;
        case stop_counting:
            return reply->writeInt64(std::exchange(counter_, std::nullopt).value().total());
        default:
            return Player::onTransact(code, data, reply, flags);
        }
    }

    std::mutex mutex_;
    std::condition_variable tally_reached_;
    int64_t tallied_ = 0;
    int64_t awaited_ = 0;
    std::minstd_rand random_{std::random_device()()};
    // For one caller at a time.
    std::vector<sp<IBinder>> held_;
    std::optional<Counter> counter_;
};

// A small request takes one read and one write, which is the least that it can.
void answer_requests(int fd) {
    std::vector<char> request(max_request);
    for (ssize_t got = 0; (got = read(fd, request.data(), request.size())) >= 4;) {
        uint32_t size = 0;
        memcpy(&size, request.data(), sizeof(size));
        if (size < got || size > max_request || !ReadFully(fd, request.data(), size - got) ||
            !WriteFully(fd, &size, sizeof(size)))
            return;
    }
}

void answer_stream(int fd) {
    const int64_t size = drain(fd);
    WriteFully(fd, &size, sizeof(size));
}

[[noreturn]] void serve_tcp(uint16_t port, void (*answer)(int fd)) {
    sockaddr_in address{};
    address.sin_family = AF_INET;
    address.sin_port = htons(port);
    const unique_fd listener(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
    enable(listener, SOL_SOCKET, SO_REUSEADDR);
    if (bind(listener, reinterpret_cast<sockaddr*>(&address), sizeof(address)) < 0 ||
        listen(listener, 1) < 0)
        err(1, "cannot listen on port %d", port);
    for (;;) {
        const unique_fd client(accept4(listener, nullptr, nullptr, SOCK_CLOEXEC));
        enable(client, IPPROTO_TCP, TCP_NODELAY);
        answer(client);
    }
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
    if (argc != 2 && (argc != 3 || std::string_view(argv[2]) != "binder-only"))
        errx(2, "usage: bench-service NAME [binder-only]");
    const android::sp<bench::Service> service = new bench::Service;
    const auto process = android::ProcessState::self();
    process->setThreadPoolMaxThreadCount(bench::max_callers);
    if (android::defaultServiceManager()->addService(android::String16(argv[1]), service) != 0)
        errx(1, "cannot add %s", argv[1]);
    process->startThreadPool();
    if (argc == 2) {
        std::thread(bench::serve_tcp, bench::stream_port, bench::answer_stream).detach();
        bench::serve_tcp(bench::tcp_port, bench::answer_requests);
    }
    android::IPCThreadState::self()->joinThreadPool();
}
