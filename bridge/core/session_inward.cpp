// SPDX-License-Identifier: Apache-2.0
// The half of a session that turns the peer's frames into commands, and sees to their results.
#include "base/errors.h"
#include "core/callers.h"
#include "core/session.h"
#include "wire/cause.h"

namespace netbinder {
namespace {

constexpr uint64_t kOfferTag = 1;
constexpr uint32_t kMaxErrno = 4095;
constexpr size_t kMaxNameSize = 255;
constexpr size_t kMaxLayoutSize = 64;

// Why the kernel did not deliver a parcel.
std::string_view explain(int result) {
    switch (-result) {
    case ESRCH:
        return "its process is dying or has unmapped binder";
    case ENOSPC:
    case EMSGSIZE:
        return "it does not fit in the receiver's binder mapping";
    case EPERM:
        return "security policy forbids it, or the receiver takes no descriptors";
    case EOVERFLOW:
        return "the bridge's container has no such uid as 'uid' gives its sender";
    case EDEADLK:
        return "it has come back over another link, and its target has no thread to spare";
    default:
        return std::strerror(-result);
    }
}

Bytes data_of(const netbinder_send& send) {
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    return {reinterpret_cast<const uint8_t*>(send.data), send.data_size};
}

}  // namespace

Result<void> Session::on_frame(const wire::Frame& frame, Buffer body) {
    if (frame.kind_case == NETBINDER__WIRE__FRAME__KIND_CALL) {
        return receive_call(*frame.call, std::move(body));
    }
    if (frame.kind_case == NETBINDER__WIRE__FRAME__KIND_REPLY) {
        return receive_reply(*frame.reply, std::move(body));
    }
    if (body.size() > 0) {
        return error("malformed frame: it has a body that its kind does not take");
    }
    switch (frame.kind_case) {
    case NETBINDER__WIRE__FRAME__KIND_FAILURE:
        return receive_failure(*frame.failure);
    case NETBINDER__WIRE__FRAME__KIND_RELEASE:
        return receive_release(*frame.release);
    case NETBINDER__WIRE__FRAME__KIND_DEATH:
        return receive_death(ImportId{frame.death->id});
    case NETBINDER__WIRE__FRAME__KIND_REST:
        receive_rest(ExportId{frame.rest->id});
        return {};
    case NETBINDER__WIRE__FRAME__KIND_ROUSE:
        receive_rouse(ExportId{frame.rouse->id});
        return {};
    case NETBINDER__WIRE__FRAME__KIND_AWAKE:
        return receive_awake(ImportId{frame.awake->id});
    case NETBINDER__WIRE__FRAME__KIND_FROZEN:
        imports_.freeze(ImportId{frame.frozen->id}, frame.frozen->frozen);
        return {};
    case NETBINDER__WIRE__FRAME__KIND_SEVER:
        receive_sever(frame.sever->owner);
        return {};
    case NETBINDER__WIRE__FRAME__KIND_CREDIT:
        quota_.credit(frame.credit->owner, frame.credit->bytes);
        kernel_.credit(frame.credit->owner, frame.credit->bytes);
        return {};
    case NETBINDER__WIRE__FRAME__KIND_DROPPED:
        ++dropped_sent_;
        host_.on_refusal(fmt::format("it has dropped a oneway call with code {}: {}",
                                     frame.dropped->code,
                                     wire::cause_or(frame.dropped->cause, "it gives no cause")));
        return {};
    case NETBINDER__WIRE__FRAME__KIND_OFFER:
        return receive_offer(*frame.offer);
    case NETBINDER__WIRE__FRAME__KIND_WITHDRAW:
        return receive_withdraw(wire::text(frame.withdraw->name));
    case NETBINDER__WIRE__FRAME__KIND_REOFFER:
        forget_refusals();
        host_.on_reoffer();
        return {};
    case NETBINDER__WIRE__FRAME__KIND_LAYOUT:
        if (frame.layout->name.len > kMaxLayoutSize) {
            return error("malformed layout: its name has more than {} bytes", kMaxLayoutSize);
        }
        host_.on_layout(wire::text(frame.layout->name));
        return {};
    default:
        return error("malformed frame: it is of no known kind");
    }
}

Result<void> Session::on_result(const netbinder_command& command) {
    switch (command.op) {
    case NETBINDER_OP_CALL:
        if ((command.send.flags & TF_ONE_WAY) && command.result == -ENOMEM) {
            break;  // the kernel takes no more of them from this attachment
        }
        if (command.send.flags & TF_ONE_WAY) {
            oneway_done(command);
            return {};
        }
        return call_done(command);
    case NETBINDER_OP_REPLY:
        return reply_done(command);
    case NETBINDER_OP_NODE_HOLDERS:
        holders_done(command);
        return {};
    case NETBINDER_OP_NODE_KILL:
    case NETBINDER_OP_NODE_FREEZE:
        if (command.result == -ENOENT) {
            return {};  // its last release is on the way
        }
        break;
    case NETBINDER_OP_CREDIT:
        if (command.result == -ERANGE) {
            return error("credit for oneway calls that were never made");
        }
        break;
    default:
        break;
    }
    if (command.result != 0) {
        return command_error(command);
    }
    if (command.tag == kOfferTag) {
        offer_done(command);
    }
    return {};
}

Result<void> Session::receive_call(const wire::Call& call, Buffer body) {
    Deliveries one(&memory_);
    Delivery& delivery = one.emplace_back(memory_, exports_, imports_, quota_);
    if (auto found = delivery.set_target(ExportId{call.target}); !found) {
        return found;
    }
    delivery.sender = {device_, call.process};
    if (auto built = delivery.build(call.parcel, std::move(body), descriptors_); !built) {
        return built;
    }
    const bool oneway = call.parcel->flags & TF_ONE_WAY;
    if (oneway != (call.id == 0) || (oneway && call.parent != 0)) {
        return error("malformed call: only a synchronous one has an id and may have a parent");
    }
    ++calls_received_;

    netbinder_command& command = delivery.command;
    command.op = NETBINDER_OP_CALL;
    command.send.uid = host_.local_uid(call.parcel->uid);
    CallNote& note = delivery.note;
    note.key = {false, CallId{call.id}};
    note.oneway = oneway;
    note.code = command.send.code;
    note.size = command.send.data_size + command.send.buffers_size;
    note.uid = call.parcel->uid;
    note.pid = call.pid;
    note.chain = call.chain;
    note.began = observer_.now();
    int refusal = -EINVAL;
    if (guard_.has_rules()) {
        if (const auto allowed = guard_.check(delivery.target(), note.code); !allowed) {
            delivery.refuse(allowed.error());
            refusal = -EPERM;
        }
    }
    if (oneway) {
        command.send.sender = call.sender;
        observer_.on_call(note, labels_.name(note.label), data_of(command.send));
        return receive_oneway(one, refusal);
    }

    const Account caller{call.parcel->uid, call.process};
    auto allowed =
        quota_.check_call(calls_.their_shares(), caller, calls_.depth(CallId{call.parent}) + 1);
    const auto context = calls_.begin_theirs(note, CallId{call.parent}, caller);
    if (!context) {
        return context.error();
    }
    observer_.on_call(note, labels_.name(note.label), data_of(command.send));
    if (delivery.target().cut_off) {
        return send_failure(*context, NETBINDER_DEAD, 0);
    }
    allowed = allowed ? quota_.check_room_for_reply(Quota::far(caller)) : allowed;
    if (!allowed) {
        delivery.refuse(allowed.error());
    }
    if (delivery.refusal()) {
        host_.on_refusal(fmt::format("its call with code {} cannot be delivered: {}",
                                     command.send.code, delivery.refusal()->message));
        return send_failure(*context, NETBINDER_FAILED, refusal);
    }

    command.send.context = raw(*context);
    command.send.chain = call.chain;
    command.tag = call.process;  // for a driver that has a process for each of the peer's
    if (call.parent == 0) {
        command.flags = NETBINDER_CMD_NEW_CONTEXT;
        if (call.relayed && host_.is_waiting_in(call.chain)) {
            command.flags |= NETBINDER_CMD_NEEDS_LOOPER;
        }
    }
    if (kernel_.has(NETBINDER_F_CALLERS)) {
        command.flags |= NETBINDER_CMD_CALLER;
        command.send.pid = host_.local_pid(call.pid);
        command.send.priority = priority_of(call, host_.max_priority());
    }
    submit(one);
    return {};
}

// The commands that drop its pins follow it in the ring, so a usual one needs nothing on success.
void Session::submit(Deliveries& one) {
    Delivery& delivery = one.front();
    if (delivery.is_urgent()) {
        kernel_.submit(delivery.command);
    } else {
        kernel_.submit_quietly(delivery.command);
    }
    delivery.unpin();
    submitted_.splice(submitted_.end(), one);
}

Result<void> Session::call_done(const netbinder_command& command) {
    submitted_.pop_front();
    const ContextId context{command.send.context};
    switch (-command.result) {
    case 0:
        return {};
    case ESRCH:
        return send_failure(context, NETBINDER_DEAD, 0);
    case EHOSTDOWN:
        return send_failure(context, NETBINDER_FROZEN, 0);
    default:
        host_.on_refusal(fmt::format("its call with code {} cannot be delivered: {}",
                                     command.send.code, explain(command.result)));
        return send_failure(context, NETBINDER_FAILED, command.result);
    }
}

// One that goes straight to the kernel takes no room here, however much waits for others.
Result<void> Session::admit_oneway(const Delivery& call) const {
    const auto queue = queues_.find(call.target().limits.owner);
    if (queue == queues_.end() || !queue->second.stalled()) {
        return {};
    }
    auto allowed = quota_.check_room_to_wait();
    return allowed && call.has_descriptors() ? descriptors_.check_waiting(quota_.held_descriptors())
                                             : allowed;
}

Result<void> Session::receive_oneway(Deliveries& call, int refusal) {
    Delivery& delivery = call.front();
    const netbinder_limits limits = delivery.target().limits;
    if (const auto allowed = admit_oneway(delivery); !allowed) {
        delivery.refuse(allowed.error());
    }
    if (delivery.refusal()) {
        observer_.on_failure(delivery.note, NETBINDER_FAILED, refusal);
        drop(delivery.target(), delivery.command.send.code, delivery.refusal()->message);
        send_credit(limits.owner, delivery.size());
        return {};
    }
    const auto queue = queues_.try_emplace(limits.owner, memory_, kernel_).first;
    if (delivery.target().mourned) {
        observer_.on_failure(delivery.note, NETBINDER_DEAD, 0);
    } else {
        observer_.on_accepted(delivery.note);
    }
    delivery.command.send.queue = limits.owner;
    if (auto pushed = queue->second.push(call); !pushed) {
        return pushed;
    }
    give_credit(queue);
    return {};
}

void Session::oneway_done(const netbinder_command& command) {
    const auto queue = queues_.find(command.send.queue);
    if (command.result == -EAGAIN) {
        queue->second.bounce_oldest();
    } else {
        Exports::Export& target = queue->second.oldest().target();
        if (command.result == -ESRCH && !target.mourned) {
            cut_off(target, explain(command.result));
        } else if (command.result != 0 && !target.mourned) {
            drop(target, command.send.code, explain(command.result));
        }
        queue->second.finish_oldest();
    }
    give_credit(queue);
}

bool Session::report_dropped(uint32_t code, std::string_view cause) {
    if (!quota_.peer_has(wire::kDropped)) {
        return false;
    }
    ++dropped_received_;
    host_.on_refusal(fmt::format("its oneway call with code {} is dropped: {}", code, cause));
    wire::Dropped dropped = NETBINDER__WIRE__DROPPED__INIT;
    dropped.code = code;
    dropped.cause = wire::binary(cause.substr(0, wire::kMaxCauseSize));
    send(dropped);
    return true;
}

// To an older peer only a death can show the loss.
void Session::drop(Exports::Export& target, uint32_t code, std::string_view cause) {
    if (report_dropped(code, cause)) {
        return;
    }
    ++dropped_received_;
    const bool alive = !target.mourned;
    cut_off(target, cause);
    if (alive && renew(target)) {
        host_.on_reoffer();
    }
}

// An object that is dead for the peer alone is sent again under a new id, unless the peer has kept
// so many old ones that they fill the table.
bool Session::renew(const Exports::Export& entry) {
    if (!quota_.check_exports(exports_.shares(), entry.account, 1, Handle(exports_.size() + 1))) {
        return false;
    }
    exports_.forget_handle(entry);
    return true;
}

void Session::receive_sever(uint32_t owner) {
    bool renewed = false;
    for (Exports::Export* entry : exports_.living_of(owner)) {
        entry->cut_off = true;
        mourn(*entry);
        renewed |= renew(*entry);
    }
    if (renewed) {
        host_.on_reoffer();
    }
}

void Session::cut_off(Exports::Export& target, std::string_view cause) {
    if (std::exchange(target.cut_off, true)) {
        return;
    }
    host_.on_refusal(
        fmt::format("object {} is now dead for it, since its oneway call cannot be delivered: {}",
                    raw(target.id), cause));
    mourn(target);
}

void Session::wake(uint32_t owner) {
    if (const auto queue = queues_.find(owner); queue != queues_.end()) {
        queue->second.wake();
        give_credit(queue);
    }
}

void Session::send_credit(uint32_t owner, uint32_t bytes) {
    wire::Credit credit = NETBINDER__WIRE__CREDIT__INIT;
    credit.owner = owner;
    credit.bytes = bytes;
    send(credit);
}

void Session::give_credit(Queues::iterator queue) {
    if (const uint32_t bytes = queue->second.take_credit(); bytes > 0) {
        send_credit(queue->first, bytes);
    }
    if (queue->second.idle()) {
        queues_.erase(queue);
    }
}

Result<void> Session::receive_reply(const wire::Reply& reply, Buffer body) {
    const FarProcess callee{device_, calls_.callee(CallId{reply.call})};
    const auto call = calls_.end_ours(CallId{reply.call});
    if (!call) {
        return call.error();
    }
    Deliveries one(&memory_);
    Delivery& delivery = one.emplace_back(memory_, exports_, imports_, quota_);
    delivery.sender = callee;
    delivery.note = call->note;
    delivery.note.answered = observer_.now();
    if (auto built = delivery.build(reply.parcel, std::move(body), descriptors_); !built) {
        return built;
    }
    if (delivery.refusal()) {
        host_.on_refusal(
            fmt::format("its reply cannot be delivered: {}", delivery.refusal()->message));
        observer_.on_failure(delivery.note, NETBINDER_FAILED, -EINVAL);
        kernel_.fail(call->context, NETBINDER_FAILED, -EINVAL);
        return {};
    }

    delivery.command.op = NETBINDER_OP_REPLY;
    delivery.command.send.context = raw(call->context);
    delivery.command.send.uid = host_.local_uid(reply.parcel->uid);
    observer_.on_answer();
    submit(one);
    return {};
}

void Session::tell_reply(const Delivery& reply) {
    const netbinder_send& send = reply.command.send;
    observer_.on_reply(reply.note,
                       {send.flags, data_of(send), uint64_t{send.data_size} + send.buffers_size});
}

Result<void> Session::reply_done(const netbinder_command& command) {
    if (const Delivery& reply = submitted_.front(); command.result == 0) {
        tell_reply(reply);
    } else {
        observer_.on_failure(reply.note, NETBINDER_FAILED, command.result);
    }
    submitted_.pop_front();
    switch (-command.result) {
    case 0:
    case ESRCH:
        return {};
    case ENOENT:
    case EBUSY:
        return command_error(command);
    case EOVERFLOW:
        kernel_.fail(ContextId{command.send.context}, NETBINDER_FAILED, command.result);
        [[fallthrough]];
    default:  // binder has failed the caller
        host_.on_refusal(fmt::format("its reply cannot be delivered: {}", explain(command.result)));
        return {};
    }
}

Result<void> Session::receive_failure(const wire::Failure& failure) {
    const auto call = calls_.end_ours(CallId{failure.call});
    if (!call) {
        return call.error();
    }
    // A peer may have put any number in the enum.
    const auto kind =
        load<uint32_t>({reinterpret_cast<const uint8_t*>(&failure.kind), sizeof(failure.kind)}, 0);
    const netbinder_failure how = kind == NETBINDER__WIRE__FAILURE__KIND__DEAD ? NETBINDER_DEAD
                                  : kind == NETBINDER__WIRE__FAILURE__KIND__FROZEN
                                      ? NETBINDER_FROZEN
                                      : NETBINDER_FAILED;
    const int code = failure.error <= kMaxErrno ? -static_cast<int>(failure.error) : 0;
    observer_.on_failure(call->note, how, code);
    kernel_.fail(call->context, how, code);
    return {};
}

Result<void> Session::receive_death(ImportId id) {
    const bool may_be_awaited = imports_.rests(id);
    auto killed = imports_.kill(id);
    return killed && may_be_awaited ? send_waiting() : killed;
}

Result<void> Session::receive_release(const wire::Release& release) {
    if (const Exports::Export* entry = exports_.find(ExportId{release.id});
        entry && !entry->mourned && release.strong == entry->sent.strong) {
        note_refusal(entry->id);
    }
    return exports_.release(release);
}

Result<void> Session::receive_offer(const wire::Offer& offer) {
    if (!offer.object || offer.object->weak || offer.name.len > kMaxNameSize) {
        return error("malformed offer: it needs a strong object and a name of at most {} bytes",
                     kMaxNameSize);
    }
    const auto pinned = imports_.pin(*offer.object, {}, kOfferTag);
    if (!pinned) {
        return pinned.error();
    }
    if (!*pinned) {
        host_.on_refusal(fmt::format("cannot import {}: {}", wire::text(offer.name),
                                     imports_.why_full().message));
        return {};
    }
    their_names_.add(wire::text(offer.name), offer.object->owner);
    offers_.push_back({std::string(wire::text(offer.name)), offer.stability, offer.lazy != 0, {}});
    return {};
}

void Session::offer_done(const netbinder_command& command) {
    const PendingOffer offer = std::move(offers_.front());
    offers_.pop_front();
    const ImportId id{command.node.id};
    host_.on_offer(offer.name, id, offer.stability, offer.is_lazy);
    imports_.unpin(id, true);
    for (const std::string& name : offer.withdrawals) {
        host_.on_withdraw(name);
    }
}

Result<void> Session::receive_withdraw(std::string_view name) {
    if (name.size() > kMaxNameSize) {
        return error("malformed withdrawal: its name has more than {} bytes", kMaxNameSize);
    }
    their_names_.remove(name);
    if (offers_.empty()) {
        host_.on_withdraw(std::string(name));
    } else {
        offers_.back().withdrawals.emplace_back(name);
    }
    return {};
}

}  // namespace netbinder
