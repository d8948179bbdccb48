// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <map>

#include "control/meters.h"
#include "control/monitor.h"
#include "core/session_observer.h"
#include "io/timer.h"

namespace netbinder {

// Counts and times the calls of one session. While somebody listens it also keeps a record of each,
// and hands those over in batches, so that no call waits for that.
class Tap final : public SessionObserver {
public:
    static constexpr std::chrono::milliseconds kBatchTime{50};
    static constexpr size_t kBatchSize = 64;

    // `collect` has the session hear the results of its replies.
    Tap(Loop& loop, Monitor& monitor, Meters& meters, std::string device,
        std::function<void()> collect);
    Tap(const Tap&) = delete;
    ~Tap();

    CallNote::Time now() const override { return Timer::Clock::now(); }
    void on_call(const CallNote& call, const std::string& service, Bytes data) override;
    void on_sent(CallKey key) override;
    void on_answer() override;
    void on_reply(const CallNote& call, const Reply& reply) override;
    void on_accepted(const CallNote& call) override { end(call, {outcome::kAccepted}); }
    void on_failure(const CallNote& call, uint32_t failure, int error) override;
    void on_link_down(const CallNote& call) override { end(call, {outcome::kLinkDown}); }

private:
    struct End {
        const Outcome& outcome;
        int32_t error = 0;
        const Reply* reply = nullptr;
        std::string_view exception = {};
    };
    struct Watched {
        CallNote call;
        std::string service;
        std::string interface;
        std::string command;
        CallNote::Time sent{};
        CallNote::Time ended{};
        const Outcome* outcome = nullptr;  // once it has ended
        int32_t error = 0;
        uint64_t reply_size = 0;
        std::string_view exception = {};
    };
    using Watching = std::map<CallKey, Watched>;

    static size_t slot_of(const CallNote& call) {
        return size_t{call.label.service} * 2 + call.key.ours;
    }
    std::string command_of(const CallNote& call);
    void end(const CallNote& call, const End& end);
    void finish(Watching::iterator watched);
    void publish_soon();
    void publish();

    Monitor& monitor_;
    Meters& meters_;
    std::string device_;
    std::vector<ServiceMeter*> slots_;
    Watching watching_;
    std::vector<Watched> finished_;
    std::map<uint32_t, std::string> commands_;  // by pid, for one batch
    Timer batch_;
};

}  // namespace netbinder
