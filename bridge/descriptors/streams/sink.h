// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <list>

#include "descriptors/ends/path_gauge.h"
#include "descriptors/streams/conduit.h"

namespace netbinder {

// Holds the peer's Data until a descriptor takes it, and gives credit back.
class Sink {
public:
    Sink(Port& port, Conduit& conduit) : port_(port), conduit_(conduit) {}
    Sink(const Sink&) = delete;
    ~Sink() { port_.return_room(window_ - kWindow); }

    void on_writable() { writable_ = true; }

    Result<void> add(const wire::Data& data, Bytes body);

    // Writes what it can. Returns 0, or the errno after which nothing more can be written.
    int drain();

    bool empty() const { return chunks_.empty(); }
    bool in_record() const { return in_record_; }

private:
    // No byte past `position` can come sooner than a round trip after `sent_at`.
    struct Probe {
        uint64_t position;
        PathGauge::Clock::time_point sent_at;
    };

    Result<void> add_to_record(bool more, Bytes body);
    void add_to_stream(Bytes body);
    void give_credit();

    Port& port_;
    Conduit& conduit_;
    // A record, or as much of a stream as is written at once. The bytes of one that may be being
    // written do not move.
    std::list<std::shared_ptr<Conduit::Chunk>> chunks_;
    size_t written_ = 0;  // of the first
    bool in_record_ = false;
    size_t window_ = kWindow;
    size_t used_ = 0;  // the peer's credit
    size_t owed_ = 0;  // the part of it that has been written
    uint64_t received_ = 0;
    std::optional<Probe> probe_;
    PathGauge gauge_;
    bool writable_ = true;
};

}  // namespace netbinder
