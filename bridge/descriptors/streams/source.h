// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "descriptors/streams/conduit.h"

namespace netbinder {

// Reads a descriptor and sends Data, as far as its credit goes.
class Source {
public:
    Source(Port& port, Conduit& conduit) : port_(port), conduit_(conduit) {}

    void on_readable() { readable_ = true; }

    // No more input will come, though reading may not say so.
    void on_last_input() { readable_ = last_input_ = true; }

    Result<void> add_credit(const wire::Window& window);

    // The bytes that it has sent, and whether it has sent all that it can for now.
    uint64_t total() const { return total_; }
    bool is_stalled() const { return !readable_ || ended_ || used_ >= window_; }

    // True once, when it comes to the end of the input.
    bool pump();

private:
    ssize_t send_bytes();
    ssize_t send_record();
    void send(Buffer input, size_t size, size_t part, bool is_record);

    Port& port_;
    Conduit& conduit_;
    size_t window_ = kWindow;
    size_t used_ = 0;
    uint64_t total_ = 0;
    bool readable_ = true;
    bool last_input_ = false;
    bool ended_ = false;
};

}  // namespace netbinder
