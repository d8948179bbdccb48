// SPDX-License-Identifier: Apache-2.0
#include "bench/stand_in_driver.h"

namespace netbinder::bench {
namespace {

// The empty parcels of replies take turns in these, ahead of the callers' parcels.
constexpr size_t kReplySlots = 64;
constexpr size_t kLeastParcel = 8;

class StandInAttachment final : public Attachment {
public:
    // One with no `load` is the directory's, for which nothing ever happens.
    StandInAttachment(Loop& loop, uint32_t number, const Load* load)
        : load_(load),
          number_(number),
          mapping_(load ? offset_of(load->callers) : 0, 'x'),
          run_(loop, [this] { run(); }) {}

    void start(Handler& handler) override { handler_ = &handler; }
    void submit(const netbinder_command& command) override {
        if (load_) {
            commands_.push_back(command);
            run_.schedule();
        }
    }
    bool has(uint64_t /*feature*/) const override { return true; }
    Bytes mapping() const override { return mapping_; }
    uint32_t number() const override { return number_; }
    Copied copy(const Attachment& /*from*/, Handle /*handle*/) override { return std::nullopt; }
    Copied copy(const Attachment& /*from*/, ImportId /*node*/) override { return std::nullopt; }
    int be_servicemanager() override { return EPERM; }

private:
    size_t offset_of(size_t caller) const {
        return kReplySlots * kLeastParcel + caller * (load_->size + kLeastParcel);
    }

    void deliver(netbinder_event_type type, uint64_t context, size_t offset, uint32_t size) {
        netbinder_event event{};
        event.type = type;
        event.delivery.context = context;
        event.delivery.node = target_;
        event.delivery.buffer = reinterpret_cast<uintptr_t>(mapping_.data()) + offset;
        event.delivery.data_size = size;
        event.delivery.code = 1;
        event.delivery.pid = 1;
        handler_->on_event(event);
    }

    // The kernel's contexts are odd.
    void call(size_t caller) {
        deliver(NETBINDER_EV_CALL, 2 * caller + 1, offset_of(caller), load_->size);
    }

    void run() {
        running_.clear();
        running_.swap(commands_);
        for (const netbinder_command& command : running_) {
            handler_->on_result(command);
            if (command.op == NETBINDER_OP_CALL) {
                deliver(NETBINDER_EV_REPLY, command.send.context,
                        replies_++ % kReplySlots * kLeastParcel, 0);
            } else if (command.op == NETBINDER_OP_REPLY && load_->on_reply()) {
                call(command.send.context / 2);
            } else if (command.op == NETBINDER_OP_NODE_GET && target_ == 0) {
                target_ = command.node.id;
                for (size_t caller = 0; caller < load_->callers; ++caller) {
                    call(caller);
                }
            }
        }
    }

    const Load* load_;
    uint32_t number_;
    std::vector<uint8_t> mapping_;
    Handler* handler_ = nullptr;
    std::vector<netbinder_command> commands_;
    std::vector<netbinder_command> running_;
    uint64_t target_ = 0;
    uint64_t replies_ = 0;
    Task run_;
};

}  // namespace

Result<std::unique_ptr<Attachment>> StandInDriver::attach(Loop& loop, Attachment::Kind kind) {
    return std::make_unique<StandInAttachment>(loop, ++attachments_,
                                               kind == Attachment::Kind::kPeer ? &load_ : nullptr);
}

}  // namespace netbinder::bench
