// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "names/client/dialect.h"

namespace netbinder {

// Finds out a servicemanager's dialect. It does no I/O: send probe(), pass the answer in, and go
// on until there is a verdict.
//
// Every probe is an interface query or a look-up of "manager". A servicemanager that has lazy
// services always has that name, so even the code that means `get` to some starts nothing.
class Detector {
public:
    // Nothing while there is more to ask.
    using Verdict = Result<std::optional<Dialect>>;

    // If the setting `servicemanager` names a generation, only the marker is found out.
    explicit Detector(std::string_view setting);

    Dialect::Request probe() const;
    Verdict on_reply(const LocalParcel& reply);
    Verdict on_status(int32_t status);

private:
    enum Stage {
        kInterface,  // the C servicemanager, the AIDL one, or neither?
        kHeader,     // which header does it accept?
        kCheckForm,  // late Android 15, or 16?
    };

    bool next_header();

    std::string setting_;
    bool fixed_;
    Stage stage_;
    Dialect guess_;
};

}  // namespace netbinder
