// SPDX-License-Identifier: Apache-2.0
// audio-service: a simulated speaker, which plays one stream at a time.

#include <example/BnAudioOutput.h>
#include <utils/Timers.h>

#include <future>
#include <mutex>

#include "../example.h"
#include "tone.h"

using android::base::unique_fd;
using namespace example;

constexpr int32_t max_slots = 1024;

class AudioOutput : public BnAudioOutput {
    Status openStream(int32_t slots, int32_t frames, unique_fd* memory) override {
        const std::lock_guard lock(mutex_);
        if (slots < 1 || slots > max_slots || stream_.valid())
            return Status::fromExceptionCode(Status::EX_ILLEGAL_ARGUMENT);
        memory->reset(Queue::create(slots));
        stream_ =
            std::async(std::launch::async, [queue = std::make_unique<Queue>(*memory), frames] {
                std::vector<int64_t> times;
                times.reserve(std::max(frames, 0));
                for (int number = 0; number < frames; number++)
                    times.push_back(queue->read() == tone(number) ? systemTime() : -1);
                return times;
            });
        return Status::ok();
    }

    Status closeStream(std::vector<int64_t>* times) override {
        const std::lock_guard lock(mutex_);
        if (!stream_.valid())
            return Status::fromExceptionCode(Status::EX_ILLEGAL_STATE);
        *times = stream_.get();
        return Status::ok();
    }

    Status getTime(int64_t* time) override {
        *time = systemTime();
        return Status::ok();
    }

    std::mutex mutex_;
    std::future<std::vector<int64_t>> stream_;
};

int main() {
    return serve("example.audio", new AudioOutput);
}
