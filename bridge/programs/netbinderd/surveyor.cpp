// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinderd/surveyor.h"

namespace netbinder {
namespace {

constexpr std::chrono::seconds kSurveyTimeout{5};
// A call cannot be taken back, so those to a servicemanager that hangs would pile up.
constexpr size_t kMostSurveys = 8;

}  // namespace

struct Surveyor::Round {
    Round(Surveyor& surveyor, Done callback)
        : done(std::move(callback)),
          surveys(surveyor.devices_.size()),
          timeout(surveyor.loop_, [this, &surveyor] { surveyor.finish(*this); }) {}

    Done done;
    std::vector<std::optional<Directory::Survey>> surveys;
    Timer timeout;
};

void Surveyor::survey(Done done) {
    const auto round = rounds_.emplace_back(std::make_shared<Round>(*this, std::move(done)));
    round->timeout.start(kSurveyTimeout);
    for (size_t position = 0; position < devices_.size(); ++position) {
        Device& device = *devices_[position];
        if (device.surveys == kMostSurveys) {
            continue;
        }
        ++device.surveys;
        device.directory().survey(
            [&device, position, weak = std::weak_ptr(round)](const Directory::Survey& survey) {
                --device.surveys;
                if (const auto waiting = weak.lock()) {
                    waiting->surveys[position] = survey;
                    if (std::ranges::all_of(waiting->surveys, [](auto& each) { return !!each; })) {
                        waiting->timeout.start({});
                    }
                }
            });
    }
}

void Surveyor::finish(Round& round) {
    std::vector<Situation::Device> devices;
    for (size_t position = 0; position < devices_.size(); ++position) {
        devices.push_back({devices_[position]->path(), std::move(round.surveys[position]),
                           devices_[position]->directory().peers(),
                           devices_[position]->driver().obstacle()});
    }
    round.done(std::move(devices));
    rounds_.remove_if([gone = &round](const auto& other) { return other.get() == gone; });
}

}  // namespace netbinder
