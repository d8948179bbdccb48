// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <deque>

#include "net/connection.h"

namespace netbinder {

// Sends and collects records.
struct RecordUser final : Connection::Handler {
    void send(std::string record) {
        outbox.push_back(std::move(record));
        connection->want_send();
    }

    Bytes fill_record(MutableBytes plaintext) override {
        size_t size = 0;
        if (!outbox.empty()) {
            size = outbox.front().copy(reinterpret_cast<char*>(plaintext.data()), plaintext.size());
            outbox.pop_front();
        }
        if (!outbox.empty()) {
            connection->want_send();
        }
        after_fill();
        return plaintext.first(size);
    }
    bool wants_batches() const override { return batches; }

    size_t fill_last_record(std::string_view cause, MutableBytes plaintext) override {
        return says_why ? cause.copy(reinterpret_cast<char*>(plaintext.data()), plaintext.size())
                        : 0;
    }

    void on_record(Bytes plaintext) override {
        before_record();
        inbox.emplace_back(to_text(plaintext));
    }

    void on_closed(std::string_view cause) override {
        connection.reset();
        causes.emplace_back(cause);
    }

    std::unique_ptr<Connection> connection;
    std::deque<std::string> outbox;
    std::vector<std::string> inbox;
    std::vector<std::string> causes;
    bool says_why = false;
    bool batches = false;
    std::function<void()> after_fill = [] {};
    std::function<void()> before_record = [] {};
};

}  // namespace netbinder
