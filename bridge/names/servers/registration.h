// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "base/backoff.h"
#include "io/timer.h"
#include "names/client/servicemanager_client.h"

namespace netbinder {

// Keeps a node of one attachment registered as "netbinder". It speaks to the servicemanager through
// another attachment, to which that node is an object like any other.
class Registration {
public:
    Registration(Loop& loop, std::string device, const std::string& servicemanager,
                 LocalClient& client, const Attachment& owner, ImportId node);

    // The servicemanager, or its entry, may have changed.
    void verify();

    // As the servicemanager gives it out, or 0.
    uint32_t stability() const { return stability_; }
    // The servicemanager's, or Android 11's until that is known.
    Generation generation() const;

private:
    void step();
    void start_over();
    void add();
    bool is_registered(const Result<Service>& found);
    void finish();
    void fail(std::string_view cause);

    std::string device_;
    LocalClient& client_;
    const Attachment& owner_;
    ImportId node_;
    ServicemanagerClient servicemanager_;
    ObjectRef object_;  // null until a servicemanager has answered
    uint32_t stability_ = 0;
    bool wanted_ = false;
    bool busy_ = false;
    Backoff backoff_{std::chrono::milliseconds(100), std::chrono::seconds(10)};
    std::string last_cause_;
    Task step_;
    Timer retry_;
};

}  // namespace netbinder
