// SPDX-License-Identifier: Apache-2.0
#include "names/client/local_client.h"

#include "base/platform.h"
#include "libbinder/constants.h"

namespace netbinder {
namespace {

constexpr std::chrono::milliseconds kMemoryPause{50};
constexpr netbinder_limits kNodeLimits{.oneway_limit = 64 << 10, .owner = 0, .flags = 0};
constexpr uint32_t kNoHandle = 0xffffffff;

void set_parcel(netbinder_send& send, const ParcelWriter& parcel) {
    send.uid = platform().starter;
    send.data = reinterpret_cast<uintptr_t>(parcel.data().data());
    send.data_size = parcel.data().size();
    send.offsets = reinterpret_cast<uintptr_t>(parcel.offsets().data());
    send.offsets_size = parcel.offsets().size_bytes();
}

netbinder_command oneway_command(uint32_t handle, uint32_t code) {
    netbinder_command command = make_command(NETBINDER_OP_CALL, NETBINDER_CMD_RESUME);
    command.send.handle = handle;
    command.send.code = code;
    command.send.flags = TF_ONE_WAY;
    return command;
}

}  // namespace

struct LocalClient::Watched : HeldObject {
    Watched(LocalClient& holder, const netbinder_handle& given)
        : HeldObject{Handle{given.handle}, (given.limits.flags & NETBINDER_NODE_DEAD) != 0},
          client(holder),
          cookie(uint64_t{++holder.last_watch_} << 32 | given.handle) {
        client.attachment_->get_ref(handle, true);
        client.attachment_->watch(handle, cookie);
    }
    Watched(const Watched&) = delete;
    Watched& operator=(const Watched&) = delete;
    ~Watched() {
        client.attachment_->put_ref(handle, true);
        client.objects_.erase(handle);
    }

    LocalClient& client;
    // It tells an obituary of this object from one of an earlier holder of its handle.
    uint64_t cookie;
};

LocalClient::LocalClient(Loop& loop, std::unique_ptr<Attachment> attachment, Listener& listener)
    : listener_(listener), attachment_(std::move(attachment)), retry_(loop, [this] { retry(); }) {
    attachment_->start(*this);
}

void LocalClient::call(Handle target, uint32_t code, ParcelWriter request, OnAnswer on_answer) {
    last_context_ += 2;
    const Call& call = calls_[last_context_] = {std::move(request), std::move(on_answer)};

    netbinder_command command = make_command(NETBINDER_OP_CALL, NETBINDER_CMD_NEW_CONTEXT);
    netbinder_send& send = command.send;
    send.context = last_context_;
    send.handle = raw(target);
    send.code = code;
    send.flags = target == kServicemanager ? kFromBridge : 0;
    set_parcel(send, call.request);
    attachment_->submit(command);
}

void LocalClient::send(Handle target, uint32_t code, ParcelWriter request) {
    submit(oneway_command(raw(target), code), std::move(request));
}

void LocalClient::submit(netbinder_command command, ParcelWriter parcel) {
    command.tag = ++last_tag_;
    set_parcel(command.send, sending_[command.tag] = std::move(parcel));
    attachment_->submit(command);
}

void LocalClient::add_node(ImportId node) {
    nodes_.insert(node);
    attachment_->get_node(node, kNodeLimits, true);
}

void LocalClient::kill_node(ImportId node) {
    nodes_.erase(node);
    attachment_->kill_node(node);
    attachment_->put_node(node, true);
}

ObjectRef LocalClient::keep(const netbinder_handle& handle) {
    std::weak_ptr<Watched>& known = objects_[Handle{handle.handle}];
    auto object = known.lock();
    if (!object) {
        known = object = std::make_shared<Watched>(*this, handle);
    }
    return object;
}

Result<ObjectRef> LocalClient::keep(const Attachment& from, ImportId node) {
    const auto copied = attachment_->copy(from, node);
    if (!copied) {
        return copied.error();
    }
    ObjectRef object = adopt(copied->value());
    object->imported = true;
    return object;
}

Result<ObjectRef> LocalClient::keep(const LocalClient& other, const HeldObject& object) {
    const auto copied = attachment_->copy(*other.attachment_, object.handle);
    if (!copied) {
        return copied.error();
    }
    return *copied ? adopt(**copied) : nullptr;
}

ObjectRef LocalClient::adopt(const netbinder_handle& copied) {
    ObjectRef object = keep(copied);
    attachment_->put_ref(Handle{copied.handle}, true);
    return object;
}

// As for any process, a oneway call to one that is full fails. So the stall is given up.
void LocalClient::on_sent(const netbinder_command& command) {
    if (command.result == 0 || command.result == -ESRCH || command.send.handle == kNoHandle) {
        return;
    }
    const bool full = command.result == -EAGAIN;
    if (full) {
        submit(oneway_command(kNoHandle, 0), {});
    }
    log_.warn("cannot deliver a {} of the bridge's own: {}",
              command.op == NETBINDER_OP_REPLY ? "reply" : "callback",
              full ? "its receiver's buffer is full" : std::strerror(-command.result));
}

void LocalClient::on_result(const netbinder_command& command) {
    if (sending_.erase(command.tag) > 0) {
        on_sent(command);
        return;
    }
    // A call that cannot be failed has lost its caller.
    if (command.result == 0 || command.op == NETBINDER_OP_FAIL) {
        return;
    }
    if (command.op == NETBINDER_OP_CALL) {
        answer(command.send.context, {command.result == -ESRCH ? Answer::kDead : Answer::kFailed});
    } else if (!put_off(command)) {
        listener_.on_failed(command_error(command));
    }
}

// The failure of this attachment would end the bridge, so a lack of kernel memory is waited out.
bool LocalClient::put_off(const netbinder_command& command) {
    if (command.op == NETBINDER_OP_NODE_KILL || command.op == NETBINDER_OP_NODE_PUT) {
        return command.result == -ENOENT;  // it was never made
    }
    if (command.result != -ENOMEM) {
        return false;
    }
    if (command.op == NETBINDER_OP_NODE_GET) {
        unmade_.push_back(ImportId{command.node.id});
    } else if (command.op == NETBINDER_OP_WATCH) {
        unwatched_.push_back(command.ref.cookie);
    } else {
        return false;
    }
    retry_.start(kMemoryPause);
    return true;
}

void LocalClient::retry() {
    for (const ImportId node : std::exchange(unmade_, {})) {
        if (nodes_.contains(node)) {
            add_node(node);
        }
    }
    for (const uint64_t cookie : std::exchange(unwatched_, {})) {
        if (const auto object = find_watched(cookie)) {
            attachment_->watch(object->handle, cookie);
        }
    }
}

std::shared_ptr<LocalClient::Watched> LocalClient::find_watched(uint64_t cookie) const {
    const auto found = objects_.find(Handle{static_cast<uint32_t>(cookie)});
    auto object = found == objects_.end() ? nullptr : found->second.lock();
    return object && object->cookie == cookie ? object : nullptr;
}

void LocalClient::on_event(const netbinder_event& event) {
    switch (event.type) {
    case NETBINDER_EV_CALL:
        on_call(event);
        break;
    case NETBINDER_EV_REPLY:
        on_reply(event);
        break;
    case NETBINDER_EV_FAIL:
        answer(event.fail.context,
               {event.fail.failure == NETBINDER_DEAD ? Answer::kDead : Answer::kFailed});
        break;
    case NETBINDER_EV_DEATH:
        if (const auto object = find_watched(event.cookie)) {
            object->dead = true;
            listener_.on_death(*object);
        }
        break;
    case NETBINDER_EV_REGISTRY:
        listener_.on_registry_changed();
        break;
    default:  // only a killed node is released, and no stall is waited out
        break;
    }
}

void LocalClient::on_call(const netbinder_event& event) {
    const netbinder_delivery& call = event.delivery;
    const auto parcel =
        LocalParcel::read(*std::pmr::new_delete_resource(), attachment_->mapping(), event);
    if (!parcel) {
        listener_.on_failed(parcel.error());
        return;
    }
    Reply reply = server_({call, *parcel});
    if (call.context == 0) {
        attachment_->credit(call.owner,
                            parcel_size(call.data_size, call.offsets_size, call.buffers_size));
    } else if (reply.kind == Reply::kDead) {
        attachment_->fail(ContextId{call.context}, NETBINDER_DEAD, 0);
    } else {
        netbinder_command command = make_command(NETBINDER_OP_REPLY);
        command.send.context = call.context;
        command.send.flags = reply.kind == Reply::kStatus ? TF_STATUS_CODE : 0;
        submit(command, std::move(reply.parcel));
    }
    attachment_->free(call.buffer);
}

void LocalClient::on_reply(const netbinder_event& event) {
    const netbinder_delivery& reply = event.delivery;
    const auto parcel =
        LocalParcel::read(*std::pmr::new_delete_resource(), attachment_->mapping(), event);
    if (!parcel) {
        listener_.on_failed(parcel.error());
        return;
    }
    answer(reply.context,
           {reply.flags & TF_STATUS_CODE ? Answer::kStatus : Answer::kReply, &*parcel});
    attachment_->free(reply.buffer);
}

void LocalClient::answer(uint64_t context, const Answer& answer) {
    if (const auto call = calls_.extract(context)) {
        call.mapped().on_answer(answer);
    }
}

}  // namespace netbinder
