// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "control/reports.h"

namespace netbinder {

// Hands the records of calls to those who run `netbinder monitor` or `trace`.
class Monitor {
public:
    class Listener {
    public:
        // It must neither wait nor leave.
        virtual void on_line(std::string_view line) = 0;

    protected:
        ~Listener() = default;
    };

    void add(Listener& listener) { listeners_.push_back(&listener); }
    void remove(Listener& listener) { std::erase(listeners_, &listener); }
    size_t listeners() const { return listeners_.size(); }

    void publish(CallRecord call);

private:
    std::vector<Listener*> listeners_;
    std::string buffer_;
};

}  // namespace netbinder
