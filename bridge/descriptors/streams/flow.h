// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "descriptors/streams/sink.h"
#include "descriptors/streams/source.h"
#include "descriptors/streams/watcher.h"
#include "io/timer.h"

namespace netbinder {

// Either end of a pipe, socket, terminal or eventfd: up to two directions, and how they end.
// A direction is over once its sink has sent Stop, and the descriptor once both are.
class Flow {
public:
    Flow(Port& port, Watcher& watcher, UniqueFd fd, StreamType type, bool shared, bool reads,
         bool writes);

    // `program_end` is the other side of a stand-in, or -1.
    Result<void> watch(int program_end);

    // From now until supply(), it takes no input. It still tells of an end that has none before it.
    // `on_input` comes once, if there is some meanwhile.
    void withhold(std::function<void()> on_input);
    // `on_supplied` comes when the input that there is now has been sent.
    void supply(std::function<void()> on_supplied);

    void advance();
    // Reads what there is, though no event has told of it yet.
    void catch_up();
    size_t unread() const;
    Result<void> on_message(const wire::Forward& message, Bytes body);

private:
    void on_events(uint32_t events);
    void on_late();
    void advance_sink();
    void advance_source();
    void stop_sink(bool by_shutdown);
    void shut_down(int direction);
    bool program_shut_down();

    Port& port_;
    Conduit conduit_;
    Watcher::Watch watch_;
    const bool reads_;
    const bool writes_;
    std::optional<Source> source_;  // until the peer's Stop
    std::optional<Sink> sink_;      // until ours
    std::optional<Timer> retry_;    // of a write
    bool withholds_ = false;
    std::function<void()> on_input_;
    std::function<void()> on_supplied_;
    uint64_t supplied_at_ = 0;  // the source's total
    bool finished_ = false;     // the peer has sent its Finish
    bool finished_by_shutdown_ = false;
    bool input_shut_down_ = false;  // by the program, which may have closed it since
    bool has_shut_down_ = false;
};

}  // namespace netbinder
