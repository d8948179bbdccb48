// SPDX-License-Identifier: Apache-2.0
#include "fuzz/surroundings.h"

#include <unistd.h>

namespace netbinder::fuzz {
namespace {

constexpr size_t kPatternPeriod = 251;
constexpr int kMaxPauses = 200'000;
constexpr useconds_t kPauseMicroseconds = 100;

uint64_t random_state = 0;

class SteppedLoop final : public Loop {
public:
    SteppedLoop() {
        if (const auto ready = set_up(128); !ready) {
            throw std::runtime_error(ready.error().message);
        }
        stop();  // so that no turn waits
    }

    void settle() {
        do {
            require(static_cast<bool>(turn()), "io_uring has failed");
        } while (has_work());
    }

private:
    bool has_work() {
        return !tasks_.empty() || !queue_.empty() || !submit(false) ||
               io_uring_cq_ready(&ring_) > 0;
    }
};

}  // namespace

Loop& loop() {
    static auto* const only = new SteppedLoop;
    return *only;
}

void settle() {
    static_cast<SteppedLoop&>(loop()).settle();
}

void settle_until(const std::function<bool()>& condition, const char* what) {
    settle();
    for (int pauses = 0; !condition(); ++pauses) {
        require(pauses < kMaxPauses, what);
        usleep(kPauseMicroseconds);
        settle();
    }
}

void restart_random(Input seed) {
    random_state = std::hash<std::string_view>()(to_text(seed.rest()));
}

extern "C" void __wrap_randombytes_buf(void* buffer, size_t size) {
    for (uint8_t& byte : MutableBytes(static_cast<uint8_t*>(buffer), size)) {
        random_state = random_state * 6364136223846793005 + 1442695040888963407;
        byte = random_state >> 56;
    }
}

Bytes pattern(uint64_t offset, size_t size) {
    static const std::string all = [] {
        std::string bytes;
        for (size_t i = 1; i <= kPatternPeriod; ++i) {
            bytes += static_cast<char>(i);
        }
        while (bytes.size() < kMaxPatternSize + kPatternPeriod) {
            bytes += bytes;
        }
        return bytes;
    }();
    return to_bytes(all).subspan(offset % kPatternPeriod, size);
}

class FarSide::NearSide final : public Stream {
public:
    explicit NearSide(FarSide& far) : far_(far) {}
    ~NearSide() override { far_.handler_ = nullptr; }

    void start(Handler& handler, std::shared_ptr<void>) override { far_.handler_ = &handler; }

    void receive(MutableBytes buffer) override {
        require(far_.room_.empty() && !buffer.empty(), "a second receive, or one with no room");
        far_.room_ = buffer;
    }

    void send(Bytes data) override {
        require(!std::exchange(far_.sending_, true), "two sends at once");
        far_.sent += to_text(data);
    }

    const std::string& remote() const override { return remote_; }

private:
    FarSide& far_;
    std::string remote_ = "the far side";
};

std::unique_ptr<Stream> FarSide::make_stream() {
    return std::make_unique<NearSide>(*this);
}

void FarSide::deliver(Bytes bytes) {
    for (flush(); handler_ && !room_.empty() && !bytes.empty(); flush()) {
        const size_t size = std::min(bytes.size(), room_.size());
        std::memcpy(std::exchange(room_, {}).data(), bytes.data(), size);
        bytes = bytes.subspan(size);
        handler_->on_received(size);
    }
}

void FarSide::flush() {
    for (settle(); handler_ && std::exchange(sending_, false); settle()) {
        handler_->on_sent();
    }
}

void FarSide::hang_up() {
    if (handler_) {
        handler_->on_failed(closed_by_peer());
    }
    settle();
}

}  // namespace netbinder::fuzz
