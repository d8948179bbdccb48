// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "stock/hub.h"
#include "stock/mail.h"

namespace netbinder::stock {

// A thread of one binder process. Binder ties a chain of calls to a thread, so each chain needs
// one. It does only what the loop tells it, and all decisions are the loop's. It is either idle, or
// listens until it has something to report.
class Hand {
public:
    struct Report {
        Returns returns;
        int nice = 0;                  // that came with a call
        std::optional<Census> census;  // if binder has lost news of a node
    };
    // Whom a transaction is from. The loop has taken the uid on, so the hand can too.
    struct Guise {
        std::optional<uint32_t> uid = {};
        int nice = 0;
    };
    // It may destroy the hand.
    using OnReport = std::function<void(Hand&, Report&)>;

    // Null if there can be no more threads.
    static std::unique_ptr<Hand> start(const Lodging& lodging, Mail& mail, OnReport on_report);
    Hand(const Hand&) = delete;
    // The calls that it serves end with BR_DEAD_REPLY. One that listens goes when it is next woken.
    ~Hand();

    // Each is for an idle hand. The first two return when binder has taken the transaction, which
    // waits for no process. If it has refused a call, the report tells.
    void send_and_listen(Commands transaction, Guise guise);
    void send_last_reply(Commands reply, Guise guise);
    void listen();

    uint64_t context = 0;  // the user's

private:
    struct Shared;

    explicit Hand(std::shared_ptr<Shared> shared);
    void order(Commands commands, bool listens, Guise guise);

    std::shared_ptr<Shared> shared_;
    std::shared_ptr<std::function<void(Report&)>> on_report_;
};

}  // namespace netbinder::stock
