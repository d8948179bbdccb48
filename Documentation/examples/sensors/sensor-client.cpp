// SPDX-License-Identifier: Apache-2.0
// sensor-client RATE COUNT: prints each event's number, and its delay in milliseconds.

#include <example/ISensorServer.h>
#include <poll.h>

#include <cinttypes>
#include <cstdio>

#include "../clock.h"

using namespace example;

int main(int argc, char** argv) {
    const int rate = argc == 3 ? std::atoi(argv[1]) : 0;
    if (rate <= 0)
        errx(2, "usage: sensor-client RATE COUNT");
    const auto server = find_service<ISensorServer>("example.sensors");

    std::vector<Sensor> sensors;
    check(server->getSensorList(&sensors));
    for (const Sensor& sensor : sensors)
        std::fprintf(stderr, "sensor %d: %s, up to %d Hz\n", sensor.handle, sensor.name.c_str(),
                     sensor.maxRate);
    const nsecs_t offset = clock_offset(server);

    sp<ISensorConnection> connection;
    EventChannel channel;
    check(server->connect(sensors.at(0).handle, &connection));
    check(connection->getChannel(&channel));
    check(connection->setRate(rate));

    for (int left = std::atoi(argv[2]); left > 0; left--) {
        pollfd input{channel.tube->getFd(), POLLIN, 0};
        Event event{};
        if (poll(&input, 1, -1) < 0 || android::BitTube::recvObjects(channel.tube, &event, 1) != 1)
            errx(1, "the events have ended");
        std::printf("%" PRId64 " %.2f\n", event.number, to_ms(systemTime() + offset - event.time));
    }
    return 0;
}
