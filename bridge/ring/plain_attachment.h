// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <deque>
#include <map>
#include <variant>

#include "base/fd.h"
#include "io/poller.h"
#include "ring/attachment.h"
#include "ring/mapping.h"

namespace netbinder {

// An ordinary binder process of one thread, behind the interface of an attachment. It needs no
// patch and no module. It can serve calls, make oneway ones, and hold and watch objects.
class PlainAttachment final : public Attachment {
public:
    static Result<std::unique_ptr<PlainAttachment>> open(Loop& loop, const std::string& path);

    void start(Handler& handler) override;
    void submit(const netbinder_command& command) override;
    Bytes mapping() const override { return mapping_.bytes(); }
    uint32_t number() const override { return 0; }
    Copied copy(const Attachment& from, Handle handle) override;
    Copied copy(const Attachment& from, ImportId node) override;
    int be_servicemanager() override;

private:
    PlainAttachment(Loop& loop, UniqueFd binder, Mapping mapping);

    template <typename... Arguments>
    int write(uint32_t code, const Arguments&... arguments);
    int run(const netbinder_command& command);
    int transact(uint32_t code, const netbinder_send& send);
    int read();
    void take(uint32_t code, Bytes argument);
    void on_readable();
    void dispatch();

    UniqueFd binder_;
    Mapping mapping_;
    Handler* handler_ = nullptr;
    std::map<uint32_t, uint64_t> watches_;  // cookies, by handle
    std::optional<int> outcome_;            // of the last transaction
    std::deque<std::variant<netbinder_command, netbinder_event>> news_;
    Poller poller_;
    Task dispatch_;
};

// Whether the device has a context manager. One that is stopped holds nothing up.
bool has_context_manager(const std::string& path);

}  // namespace netbinder
