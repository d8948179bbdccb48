// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <list>

#include "programs/netbinderd/device.h"
#include "programs/netbinderd/diagnosis.h"

namespace netbinder {

// Asks the servicemanagers of all devices what they have, for `netbinder why`.
class Surveyor {
public:
    using Done = std::function<void(std::vector<Situation::Device>)>;

    Surveyor(Loop& loop, const Devices& devices) : loop_(loop), devices_(devices) {}

    // Gives up on those that are slow to answer.
    void survey(Done done);

private:
    struct Round;

    void finish(Round& round);

    Loop& loop_;
    const Devices& devices_;
    std::list<std::shared_ptr<Round>> rounds_;
};

}  // namespace netbinder
