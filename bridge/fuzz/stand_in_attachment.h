// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <deque>
#include <map>

#include "fuzz/target.h"
#include "io/loop.h"
#include "ring/attachment.h"

namespace netbinder::fuzz {

// An attachment that needs no device. It checks each command.
class StandInAttachment final : public Attachment {
public:
    struct Sent {
        netbinder_command command;
        std::string data;
    };

    // The loop that attachments are made on. It never turns.
    static Loop& loop();
    static std::unique_ptr<Attachment> attach();
    static StandInAttachment& last();

    ~StandInAttachment() override;

    void start(Handler& handler) override { handler_ = &handler; }
    void submit(const netbinder_command& command) override;
    Bytes mapping() const override { return mapping_; }
    uint32_t number() const override { return 0; }
    Copied copy(const Attachment&, Handle) override { return Error{"cannot copy its reference"}; }
    Copied copy(const Attachment&, ImportId) override { return Error{"cannot copy its reference"}; }
    int be_servicemanager() override { return 0; }

    // A call or a reply. Each word of `data` that is the type of a handle begins an object.
    void deliver(netbinder_event event, Bytes data);
    void post(const netbinder_event& event);
    // Fires the obituary of one of the watched objects, if there is any.
    void kill(unsigned which);
    // Gives each command its result.
    void settle();

    std::deque<Sent> calls;  // synchronous ones, not yet answered
    std::vector<Sent> replies;
    size_t failures = 0;

private:
    static constexpr size_t kMaxData = 4096;

    void put(uint32_t handle);
    Sent check(const netbinder_command& command);

    Handler* handler_ = nullptr;
    alignas(8) std::array<uint8_t, 2 * kMaxData> mapping_{};
    std::deque<netbinder_command> results_;
    std::map<uint32_t, unsigned> refs_;
    std::map<uint32_t, uint64_t> cookies_;
    uint64_t buffer_ = 0;
    std::vector<uint32_t> in_buffer_;
};

}  // namespace netbinder::fuzz
