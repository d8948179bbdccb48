// SPDX-License-Identifier: Apache-2.0
#include "fuzz/stand_in_attachment.h"

namespace netbinder::fuzz {
namespace {

StandInAttachment* last_made = nullptr;

}  // namespace

Loop& StandInAttachment::loop() {
    static const auto loop = Loop::create();
    require(static_cast<bool>(loop), loop.error().message.c_str());
    return **loop;
}

std::unique_ptr<Attachment> StandInAttachment::attach() {
    auto made = std::make_unique<StandInAttachment>();
    last_made = made.get();
    return made;
}

StandInAttachment& StandInAttachment::last() {
    return *last_made;
}

// A finding here ends in std::terminate(), which is as good as any other way.
StandInAttachment::~StandInAttachment() {
    require(refs_.empty() && buffer_ == 0, "a handle or a buffer is leaked");
}

void StandInAttachment::deliver(netbinder_event event, Bytes data) {
    data = data.first(std::min(data.size(), kMaxData));
    std::copy(data.begin(), data.end(), mapping_.begin());
    netbinder_delivery& delivery = event.delivery;
    for (size_t at = 0; fits(at, sizeof(netbinder_handle), data.size()); at += 4) {
        if (const auto object = load<netbinder_handle>(data, at);
            object.type == BINDER_TYPE_HANDLE) {
            store<binder_size_t>(mapping_, align8(data.size()) + delivery.offsets_size, at);
            delivery.offsets_size += sizeof(binder_size_t);
            ++refs_[in_buffer_.emplace_back(object.handle)];
            at += sizeof(object) - 4;
        }
    }
    delivery.buffer = buffer_ = model::address_of(mapping_.data());
    delivery.data_size = data.size();
    post(event);
    require(buffer_ == 0, "a buffer is not freed");
}

void StandInAttachment::post(const netbinder_event& event) {
    handler_->on_event(event);
    settle();
}

void StandInAttachment::kill(unsigned which) {
    if (!cookies_.empty()) {
        netbinder_event event{};
        event.type = NETBINDER_EV_DEATH;
        event.cookie =
            cookies_.extract(std::next(cookies_.begin(), which % cookies_.size())).mapped();
        post(event);
    }
}

void StandInAttachment::settle() {
    for (; !results_.empty(); results_.pop_front()) {
        handler_->on_result(results_.front());
    }
}

void StandInAttachment::put(uint32_t handle) {
    require(refs_.contains(handle), "a handle is put too often");
    if (--refs_[handle] == 0) {
        refs_.erase(handle);
        cookies_.erase(handle);
    }
}

StandInAttachment::Sent StandInAttachment::check(const netbinder_command& command) {
    const netbinder_send& send = command.send;
    require(send.data_size % 4 == 0, "a parcel is not made of whole words");
    require(send.handle == 0 || refs_.contains(send.handle),
            "a call has a target that is not held");
    for (const LocalParcel::Object& object : model::objects_of(send)) {
        require(
            object.header.type == BINDER_TYPE_BINDER ||
                (object.header.type == BINDER_TYPE_HANDLE && refs_.contains(object.node.handle)),
            "a handle is sent that the attachment does not hold");
    }
    return {command, std::string(to_text(model::bytes_at(send.data, send.data_size)))};
}

void StandInAttachment::submit(const netbinder_command& command) {
    results_.push_back(command);
    switch (command.op) {
    case NETBINDER_OP_CALL:
        if (Sent sent = check(command); !(command.send.flags & TF_ONE_WAY)) {
            calls.push_back(std::move(sent));
        }
        break;
    case NETBINDER_OP_REPLY:
        replies.push_back(check(command));
        break;
    case NETBINDER_OP_FAIL:
        ++failures;
        break;
    case NETBINDER_OP_FREE:
        require(std::exchange(buffer_, 0) == command.buffer, "a buffer is freed twice");
        for (const uint32_t handle : std::exchange(in_buffer_, {})) {
            put(handle);
        }
        break;
    case NETBINDER_OP_REF_GET:
        require(refs_.contains(command.ref.handle),
                "a handle is kept that the attachment does not hold");
        ++refs_[command.ref.handle];
        break;
    case NETBINDER_OP_REF_PUT:
        put(command.ref.handle);
        break;
    case NETBINDER_OP_WATCH:
        cookies_[command.ref.handle] = command.ref.cookie;
        break;
    default:
        break;
    }
}

}  // namespace netbinder::fuzz
