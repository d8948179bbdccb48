// SPDX-License-Identifier: Apache-2.0
#include "core/session_observer.h"

namespace netbinder {

SessionObserver& SessionObserver::none() {
    static struct None final : SessionObserver {
        CallNote::Time now() const override { return {}; }
        void on_call(const CallNote&, const std::string&, Bytes) override {}
        void on_sent(CallKey) override {}
        void on_answer() override {}
        void on_reply(const CallNote&, const Reply&) override {}
        void on_accepted(const CallNote&) override {}
        void on_failure(const CallNote&, uint32_t, int) override {}
        void on_link_down(const CallNote&) override {}
    } none;
    return none;
}

}  // namespace netbinder
