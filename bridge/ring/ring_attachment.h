// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <deque>

#include "ring/driver.h"
#include "ring/features.h"
#include "ring/rings.h"

namespace netbinder {

// An attachment that is driven through netbinder.ko's rings, on the event loop.
class RingAttachment final : public Attachment {
public:
    RingAttachment(Loop& loop, Rings rings);
    ~RingAttachment() override;

    void start(Handler& handler) override;
    void submit(const netbinder_command& command) override;
    void submit_quietly(const netbinder_command& command) override;
    void submit_later(const netbinder_command& command) override;
    bool has(uint64_t feature) const override { return kernel_features().bits() & feature; }
    Bytes mapping() const override { return rings_.parcels.bytes(); }
    void collect() override { on_completion(0); }
    uint32_t number() const override { return rings_.number; }
    Copied copy(const Attachment& from, Handle handle) override {
        return copy(from, raw(handle), 0);
    }
    Copied copy(const Attachment& from, ImportId node) override {
        return copy(from, raw(node), NETBINDER_COPY_NODE);
    }
    int be_servicemanager() override;

private:
    Copied copy(const Attachment& from, uint64_t object, uint32_t flags);
    bool has_free_slot() const { return command_tail_ - reaped_ < rings_.commands.size(); }
    void put(const netbinder_command& command);
    void publish();
    void work_off_backlog();
    void flush();
    void on_completion(int result);
    void drain();

    Loop& loop_;
    Rings rings_;
    Handler* handler_ = nullptr;
    bool failed_ = false;
    bool awaits_results_ = false;  // not all of the unreaped commands were submitted quietly
    uint32_t command_tail_ = 0;
    uint32_t reaped_ = 0;   // commands whose results the handler has had
    uint32_t put_off_ = 0;  // in the ring, unpublished, and in no need of a doorbell in this turn
    uint64_t put_off_in_ = 0;  // the loop's turn when the first of them came
    uint32_t event_head_ = 0;
    std::deque<netbinder_command> backlog_;  // for which the ring has no room yet
    std::shared_ptr<uint32_t> scratch_ = std::make_shared<uint32_t>();
    Operation doorbell_;
    Operation wait_;
    Task flush_;
};

class RingDriver final : public Driver {
public:
    explicit RingDriver(BinderDevice device) : device_(std::move(device)) {}

    const std::string& path() const override { return device_.path(); }
    BinderDevice::Identity identity() const override { return device_.identity(); }
    Result<std::unique_ptr<Attachment>> attach(Loop& loop, Attachment::Kind kind) override;

private:
    BinderDevice device_;
};

}  // namespace netbinder
