// SPDX-License-Identifier: Apache-2.0
// The half of a session that turns the kernel's events into frames.
#include "base/errors.h"
#include "core/session.h"

namespace netbinder {
namespace {

// The outbox's token for a parcel is its offset in the mapping, which is aligned, and this.
constexpr uint64_t kFreeLater = 1;
// That of a Frozen is its export's id, and this.
constexpr uint64_t kFrozenFrame = uint64_t{1} << 63;

// Such a parcel holds nothing but the target of a call that is still in flight.
bool can_be_freed_later(const netbinder_delivery& parcel) {
    constexpr uint64_t kSmall = 1024;
    return parcel_size(parcel) <= kSmall && parcel.offsets_size == 0 &&
           !(parcel.flags & (TF_ONE_WAY | TF_CLEAR_BUF));
}

// The end of a log line about it.
std::string sender_of(const netbinder_delivery& parcel) {
    return parcel.pid != 0 ? fmt::format(" [from pid {}]", parcel.pid) : "";
}

}  // namespace

Result<void> Session::on_event(const netbinder_event& event) {
    switch (event.type) {
    case NETBINDER_EV_CALL:
    case NETBINDER_EV_REPLY: {
        auto parcel = LocalParcel::read(memory_, kernel_.mapping(), event);
        if (!parcel) {
            return parcel.error();
        }
        return send_parcel(event, *parcel,
                           event.type == NETBINDER_EV_CALL ? observer_.now() : CallNote::Time());
    }
    case NETBINDER_EV_FAIL:
        return send_failure(ContextId{event.fail.context}, event.fail.failure, event.fail.error);
    case NETBINDER_EV_RELEASE: {
        auto release = imports_.release(event.release);
        if (!release) {
            return release.error();
        }
        send(*release, {.patient = true});
        return {};
    }
    case NETBINDER_EV_DEATH:
        if (Exports::Export* entry = exports_.find_watched(event.cookie)) {
            on_death(*entry);
        }
        return {};
    case NETBINDER_EV_FROZEN:
    case NETBINDER_EV_THAWED:
        if (Exports::Export* entry = exports_.find_watched(event.cookie)) {
            tell_frozen(*entry, event.type == NETBINDER_EV_FROZEN);
        }
        return {};
    case NETBINDER_EV_SPACE:
        wake(event.queue);
        return {};
    default:
        return error("the kernel sent an event of unknown type {}", event.type);
    }
}

Result<void> Session::send_parcel(const netbinder_event& event, LocalParcel& parcel,
                                  CallNote::Time began) {
    if (imports_.any_rests() && must_wait(event, parcel)) {
        keep_waiting({event, std::move(parcel), began});
        return {};
    }
    return event.type == NETBINDER_EV_CALL ? send_call(event, parcel, began)
                                           : send_reply(event, parcel);
}

// A parcel is freed only when its frame is out. Until then it holds its target and the objects
// that are going home, so that their releases cannot overtake it.
void Session::lend(Outbox::Body& body, const netbinder_delivery& parcel, Account account,
                   CallKey call) {
    const uint64_t offset = parcel.buffer - reinterpret_cast<uintptr_t>(kernel_.mapping().data());
    body.lender = this;
    body.token = offset | (can_be_freed_later(parcel) ? kFreeLater : 0);
    quota_.add_unsent(body.token, account, parcel_size(parcel), call);
}

void Session::on_sent(uint64_t token) {
    if (token & kFrozenFrame) {
        if (const Exports::Export* entry = exports_.find(ExportId{token & ~kFrozenFrame})) {
            watch_again(*entry);
        }
        return;
    }
    const uint64_t offset = token & ~kFreeLater;
    const uint64_t buffer = reinterpret_cast<uintptr_t>(kernel_.mapping().data()) + offset;
    if (token & kFreeLater) {
        kernel_.free_later(buffer);
    } else {
        kernel_.free(buffer);
    }
    observer_.on_sent(quota_.remove_unsent(token));
}

Error Session::with_service(const Error& cause, const Parties& parties) const {
    const std::string names = service_of(parties);
    return names.empty() ? cause : error("{} [service {}]", cause.message, names);
}

Result<void> Session::admit_call(const netbinder_event& event) const {
    const netbinder_delivery& call = event.delivery;
    if (auto vetted = kernel_.vet(call); !vetted) {
        return vetted;
    }
    if (call.flags & TF_ONE_WAY) {
        // One whose sender has gone on is better late than lost.
        return event.flags & NETBINDER_EV_AWAITS_VERDICT
                   ? quota_.check_room_out(account_of(call), parcel_size(call), true)
                   : quota_.check_room_late();
    }
    auto allowed = quota_.check_call(calls_.our_shares(), account_of(call),
                                     calls_.depth(ContextId{call.context}) + 1);
    return allowed ? quota_.check_room_out(account_of(call), parcel_size(call), false) : allowed;
}

CallNote Session::note_of(const netbinder_delivery& call, CallNote::Time began) const {
    return {.key = {true, {}},
            .label = imports_.label(ImportId{call.node}),
            .oneway = (call.flags & TF_ONE_WAY) != 0,
            .code = call.code,
            .size = call.data_size + call.buffers_size,
            .uid = call.uid,
            .pid = call.pid,
            .began = began};
}

Result<void> Session::send_call(const netbinder_event& event, LocalParcel& parcel,
                                CallNote::Time began) {
    const netbinder_delivery& delivery = event.delivery;
    CallNote note = note_of(delivery, began);
    Arena arena;
    const auto admitted = admit_call(event);
    auto packed = admitted
                      ? packer_.pack(arena, event, parcel, {device_, delivery.owner}, note.label)
                      : admitted.error();
    if (!packed) {
        descriptors_.discard(parcel.fds);
        observer_.on_call(note, labels_.name(note.label), parcel.data);
        observer_.on_failure(note, NETBINDER_FAILED, -EINVAL);
        refuse_call(event,
                    with_service(packed.error(), {{device_, delivery.owner}, event.process}));
        return {};
    }
    if (event.flags & NETBINDER_EV_AWAITS_VERDICT) {
        kernel_.accept(delivery.buffer);
    }

    wire::Call call = NETBINDER__WIRE__CALL__INIT;
    call.target = delivery.node;
    call.parcel = packed->header;
    call.process = quota_.peer_has(wire::kShares) ? exports_.owner_for(event.process) : 0;
    const bool oneway = note.oneway;
    call.chain = note.chain = !oneway && delivery.chain != 0 ? delivery.chain : host_.new_chain();
    if (oneway) {
        call.sender = delivery.sender;
    } else {
        if (quota_.peer_has(wire::kCallers) && kernel_.has(NETBINDER_F_CALLERS)) {
            call.pid = delivery.pid;
            call.nice = delivery.priority.nice;  // NOLINT(bugprone-signed-char-misuse)
            call.policy = delivery.priority.policy;
            call.realtime = delivery.priority.realtime;
        }
        const auto parent = calls_.begin_ours(ContextId{delivery.context}, note,
                                              account_of(delivery), delivery.owner);
        if (!parent) {
            return parent.error();
        }
        call.id = raw(note.key.id);
        call.parent = raw(*parent);
        call.relayed = delivery.chain != 0 && call.parent == 0;
    }

    observer_.on_call(note, labels_.name(note.label), parcel.data);
    if (oneway) {
        observer_.on_accepted(note);
        quota_.add_uncredited(delivery.owner, account_of(delivery), parcel_size(delivery));
    }

    // As on one machine, a process is handed a oneway call before any call that was made later.
    const uint64_t lane = (uint64_t{device_} + 1) << 32 | delivery.owner;
    lend(packed->body, delivery, account_of(delivery), note.key);
    send(call,
         {.lane = lane,
          .leads_lane = oneway,
          .awaited = !oneway,
          .sender = account_of(delivery).key()},
         std::move(packed->body));
    ++calls_sent_;
    return {};
}

void Session::refuse_call(const netbinder_event& event, const Error& cause) {
    const netbinder_delivery& call = event.delivery;
    if (!(call.flags & TF_ONE_WAY)) {
        host_.on_refusal(fmt::format("a call with code {} cannot cross: {}{}", call.code,
                                     cause.message, sender_of(call)));
        kernel_.fail(ContextId{call.context}, NETBINDER_FAILED, -EINVAL);
    } else if (event.flags & NETBINDER_EV_AWAITS_VERDICT) {
        host_.on_refusal(fmt::format("a oneway call with code {} cannot cross: {}{}", call.code,
                                     cause.message, sender_of(call)));
        kernel_.credit(call.owner, parcel_size(call));
    } else if (call.origin == 0 || host_.tell_origin(call.origin, call.code, cause.message)) {
        ++dropped_sent_;
        host_.on_refusal(
            fmt::format("a oneway call with code {} is dropped, since it cannot cross: {}{}",
                        call.code, cause.message, sender_of(call)));
        kernel_.credit(call.owner, parcel_size(call));
    } else {
        ++dropped_sent_;
        host_.on_refusal(
            fmt::format("its object {} is now dead, since an accepted oneway call with code {} "
                        "cannot cross: {}",
                        call.node, call.code, cause.message));
        kernel_.credit(call.owner, parcel_size(call));
        kernel_.kill_node(ImportId{call.node});
    }
    kernel_.free(call.buffer);
}

Result<void> Session::send_reply(const netbinder_event& event, LocalParcel& parcel) {
    const ContextId context{event.delivery.context};
    Arena arena;
    const auto [caller, label] = calls_.caller(context);
    const auto admitted = quota_.check_reply(Quota::far(caller), parcel_size(event.delivery));
    auto packed = admitted ? packer_.pack(arena, event, parcel, {device_, caller.process}, label)
                           : admitted.error();
    if (!packed) {
        descriptors_.discard(parcel.fds);
        host_.on_refusal(fmt::format(
            "a reply cannot cross: {}{}",
            with_service(packed.error(), {{device_, caller.process}, event.process}).message,
            sender_of(event.delivery)));
        kernel_.free(event.delivery.buffer);
        return send_failure(context, NETBINDER_FAILED, -EINVAL);
    }
    const auto call = calls_.end_theirs(context);
    if (!call) {
        return call.error();
    }

    observer_.on_reply(*call, {event.delivery.flags, parcel.data,
                               uint64_t{event.delivery.data_size} + event.delivery.buffers_size});
    wire::Reply reply = NETBINDER__WIRE__REPLY__INIT;
    reply.call = raw(call->key.id);
    reply.parcel = packed->header;
    lend(packed->body, event.delivery, Quota::far(caller), call->key);
    send(reply, {.awaited = true, .sender = Quota::far(caller).key()}, std::move(packed->body));
    return {};
}

Result<void> Session::send_failure(ContextId context, uint32_t failure, int error) {
    const FarProcess caller{device_, calls_.caller(context).account.process};
    const auto call = calls_.end_theirs(context);
    if (!call) {
        return call.error();
    }
    observer_.on_failure(*call, failure, error);
    wire::Failure message = NETBINDER__WIRE__FAILURE__INIT;
    message.call = raw(call->key.id);
    message.error = -error;
    if (failure == NETBINDER_DEAD) {
        message.kind = NETBINDER__WIRE__FAILURE__KIND__DEAD;
    } else if (failure == NETBINDER_FROZEN) {
        message.kind = NETBINDER__WIRE__FAILURE__KIND__FROZEN;
    }
    send(message, {}, {.bytes = {}, .storage = {}, .gate = descriptors_.gate_for(caller)});
    return {};
}

// The peer is not told that a lazy service has stopped. Its handle stays until there is a new one,
// but whoever sends that now sends a dead object, and not this export.
void Session::on_death(Exports::Export& entry) {
    if (entry.rests) {
        entry.has_stopped = true;
        exports_.forget_handle(entry);
        tell_need(entry.id);
    } else {
        mourn(entry);
    }
    wake(entry.limits.owner);
}

void Session::mourn(Exports::Export& entry) {
    entry.cut_off |= entry.rests;
    if (std::exchange(entry.mourned, true)) {
        return;
    }
    wire::Death death = NETBINDER__WIRE__DEATH__INIT;
    death.id = raw(entry.id);
    send(death, {.last = true}, {.bytes = {}, .storage = {}, .gate = descriptors_.gate_for({})});
}

// A handle has one cookie, and that of a dead export may have gone to its successor.
void Session::watch_again(const Exports::Export& entry) {
    if (!entry.mourned && !entry.has_stopped) {
        exports_.watch(entry);
    }
}

// The kernel is asked for the next change only when this one is out. So a process that is frozen
// and thawed without end makes one frame wait for each of its objects, and no more.
void Session::tell_frozen(Exports::Export& entry, bool frozen) {
    if (entry.mourned || std::exchange(entry.frozen, frozen) == frozen) {
        watch_again(entry);
        return;
    }
    wire::Frozen message = NETBINDER__WIRE__FROZEN__INIT;
    message.id = raw(entry.id);
    message.frozen = frozen;
    send(message, {.last = true},
         {.bytes = {}, .storage = {}, .lender = this, .token = raw(entry.id) | kFrozenFrame});
}

// The link may be stalled, so the death does not wait for the peer.
void Session::sever(uint32_t owner) {
    imports_.kill_all_of(owner);
    wire::Sever sever = NETBINDER__WIRE__SEVER__INIT;
    sever.owner = owner;
    send(sever);
}

void Session::ask_for_offers() {
    wire::Reoffer reoffer = NETBINDER__WIRE__REOFFER__INIT;
    send(reoffer);
}

void Session::announce_layout(std::string_view name) {
    wire::Layout layout = NETBINDER__WIRE__LAYOUT__INIT;
    layout.name = wire::binary(name);
    send(layout);
}

}  // namespace netbinder
