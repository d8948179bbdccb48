// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "names/servers/aidl_call.h"

namespace netbinder {

// What one user other than root, and all users, may have in one of the bridge's tables.
constexpr size_t kEntriesPerUser = 256;
constexpr size_t kEntries = 16384;

// Objects that have asked to be told of something.
class Callbacks {
public:
    struct Callback {
        std::string subject;
        ObjectRef object;
        CallerLayout layout;
        uint32_t uid;
    };

    // An object is listed once for each subject.
    Verdict add(const Callback& callback);
    Verdict remove(const Callback& callback);
    void on_death(const HeldObject& object);

    const std::vector<Callback>& all() const { return all_; }

private:
    std::vector<Callback> all_;
};

}  // namespace netbinder
