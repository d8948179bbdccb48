// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <list>
#include <vector>

#include "descriptors/streams/conduit.h"

namespace netbinder {

// Holds the peer's Data until a descriptor takes it, and gives credit back.
class Sink {
public:
    Sink(Port& port, Conduit& conduit) : port_(port), conduit_(conduit) {}

    void on_writable() { writable_ = true; }

    Result<void> add(const wire::Data& data, Bytes body);

    // Writes what it can. Returns 0, or the errno after which nothing more can be written.
    int drain();

    bool empty() const { return written_ == bytes_.size() && records_.empty(); }
    bool in_record() const { return in_record_; }

private:
    Port& port_;
    Conduit& conduit_;
    std::vector<uint8_t> bytes_;
    size_t written_ = 0;           // of bytes_
    std::list<uint32_t> records_;  // the sizes of the whole ones
    size_t record_size_ = 0;       // so far, of the one after those
    bool in_record_ = false;
    size_t used_ = 0;  // the peer's credit
    size_t owed_ = 0;  // the part of it that has been written
    bool writable_ = true;
};

}  // namespace netbinder
