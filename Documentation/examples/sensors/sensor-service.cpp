// SPDX-License-Identifier: Apache-2.0
// sensor-service: serves two simulated sensors.

#include <example/BnSensorConnection.h>
#include <example/BnSensorServer.h>

#include <atomic>
#include <cmath>
#include <thread>

#include "../example.h"

using android::BitTube;
using namespace example;
using namespace std::chrono_literals;

constexpr const char* names[] = {"accelerometer (simulated)", "gyroscope (simulated)"};
constexpr int32_t sensor_count = std::size(names);
constexpr int32_t max_rate = 1000;

// It ends when its client lets go of it, or dies.
class Connection : public BnSensorConnection {
public:
    ~Connection() override {
        open_ = false;
        thread_.join();
    }

    Status getChannel(EventChannel* channel) override {
        channel->tube = tube_;
        return Status::ok();
    }

    Status setRate(int32_t rate) override {
        if (rate < 0 || rate > max_rate)
            return Status::fromExceptionCode(Status::EX_ILLEGAL_ARGUMENT);
        rate_ = rate;
        return Status::ok();
    }

private:
    // A sensor does not wait: an event that finds the socket full is lost, and leaves a gap.
    void run() {
        auto due = std::chrono::steady_clock::now();
        for (int64_t number = 0; open_; std::this_thread::sleep_until(due)) {
            const int32_t rate = rate_;
            due += rate > 0 ? 1'000'000us / rate : 10ms;
            if (rate > 0) {
                const float phase = static_cast<float>(number) / 10;
                const Event event{number++, systemTime(), {std::sin(phase), std::cos(phase)}};
                BitTube::sendObjects(tube_, &event, 1);
            }
        }
    }

    const sp<BitTube> tube_ = new BitTube(size_t{100} * 1024);
    std::atomic<int32_t> rate_ = 0;
    std::atomic<bool> open_ = true;
    std::thread thread_{&Connection::run, this};
};

class SensorServer : public BnSensorServer {
    Status getSensorList(std::vector<Sensor>* sensors) override {
        for (int32_t handle = 0; handle < sensor_count; handle++) {
            Sensor& sensor = sensors->emplace_back();
            sensor.handle = handle;
            sensor.name = names[handle];
            sensor.maxRate = max_rate;
        }
        return Status::ok();
    }

    Status connect(int32_t handle, sp<ISensorConnection>* connection) override {
        if (handle < 0 || handle >= sensor_count)
            return Status::fromExceptionCode(Status::EX_ILLEGAL_ARGUMENT);
        *connection = new Connection;
        return Status::ok();
    }

    Status getTime(int64_t* time) override {
        *time = systemTime();
        return Status::ok();
    }
};

int main() {
    return serve("example.sensors", new SensorServer);
}
