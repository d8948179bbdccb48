// SPDX-License-Identifier: Apache-2.0
// What the benchmark's clients share.
#pragma once

#include <binder/IServiceManager.h>
#include <binder/ProcessState.h>

#include <atomic>
#include <map>
#include <string>
#include <thread>
#include <vector>

#include "bench.h"
#include "counting.h"
#include "samples.h"

namespace bench {

using Binder = sp<IBinder>;

// It pauses after a failure, though for much less than getService() does.
inline Binder try_service(const char* name) {
    Binder service = android::defaultServiceManager()->checkService(android::String16(name));
    if (service == nullptr)
        std::this_thread::sleep_for(std::chrono::milliseconds(5));
    return service;
}

inline Binder find_service(const char* name) {
    for (int attempt = 0; attempt < 2000; attempt++) {
        if (Binder service = try_service(name); service != nullptr)
            return service;
    }
    errx(1, "there is no service %s", name);
}

// Returns the number in the reply, if it has one.
inline int64_t call(const Binder& service, Code code, const Parcel& data = Parcel()) {
    Parcel reply;
    if (const status_t status = service->transact(code, data, &reply))
        errx(1, "call %u failed: %s", code, android::statusToString(status).c_str());
    return reply.dataSize() > 0 ? reply.readInt64() : 0;
}

inline int64_t call(const Binder& service, Code code, int32_t number) {
    Parcel data;
    data.writeInt32(number);
    return call(service, code, data);
}

inline void fill(Parcel& data, size_t size) {
    const std::vector<char> bytes(size);
    data.write(bytes.data(), size);
}

// `far` is a service on the other machine.
inline double instructions(const Binder& far, int runs, const Work& work) {
    return count_instructions([&] { return call(far, read_busy); }, runs, work);
}

inline Values time_empty_calls(const Binder& service, size_t count) {
    return time_each(count, [&] { call(service, ignore); });
}

// Repeats some work on several threads for as long as it exists.
class Crowd {
public:
    Crowd(size_t size, const Work& work) {
        for (size_t i = 0; i < size; i++)
            threads_.emplace_back([this, work] {
                for (; !stopped_; done_++)
                    work();
            });
    }
    Crowd(const Crowd&) = delete;
    ~Crowd() {
        stopped_ = true;
        for (std::thread& thread : threads_)
            thread.join();
    }

    [[nodiscard]] double done() const { return static_cast<double>(done_); }

    void wait_for(size_t count) const {
        while (done_ < count)
            std::this_thread::sleep_for(std::chrono::milliseconds(20));
    }

private:
    std::atomic<bool> stopped_ = false;
    std::atomic<size_t> done_ = 0;
    std::vector<std::thread> threads_;
};

inline int run_part(const std::string& name, const std::map<std::string, Work>& parts) {
    const auto part = parts.find(name);
    if (part == parts.end())
        errx(2, "there is no part '%s': run bench-all", name.c_str());
    android::ProcessState::self()->startThreadPool();
    part->second();
    return 0;
}

}  // namespace bench
