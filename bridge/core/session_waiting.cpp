// SPDX-License-Identifier: Apache-2.0
// The part of a session that lets the peer's lazy services rest, and holds parcels back meanwhile.
#include "core/session.h"

namespace netbinder {

void Session::rest_unless_held(ImportId id, uint32_t own) {
    netbinder_command command = make_command(NETBINDER_OP_NODE_HOLDERS);
    command.node.id = raw(id);
    command.tag = own;
    kernel_.submit(command);
}

// A program may have taken it since. That one cannot have used it yet, and so loses only time.
void Session::holders_done(const netbinder_command& command) {
    const ImportId id{command.node.id};
    if (command.result >= 0 && std::cmp_less_equal(command.result, command.tag) &&
        imports_.begin_rest(id)) {
        wire::Rest rest = NETBINDER__WIRE__REST__INIT;
        rest.id = raw(id);
        send(rest, {.last = true});
    }
}

void Session::send_rouse(ImportId id) {
    wire::Rouse rouse = NETBINDER__WIRE__ROUSE__INIT;
    rouse.id = raw(id);
    send(rouse, {.last = true});
}

Result<void> Session::receive_awake(ImportId id) {
    if (!imports_.end_rest(id)) {
        return {};
    }
    host_.on_awake();
    return send_waiting();
}

bool Session::must_wait(const netbinder_event& event, const LocalParcel& parcel) {
    const bool is_call = event.type == NETBINDER_EV_CALL;
    if (is_call && !admit_call(event)) {
        return false;  // it is refused instead
    }
    bool waits = is_call && (imports_.rouse(ImportId{event.delivery.node}) ||
                             waiting_owners_.contains(event.delivery.owner));
    for (const LocalParcel::Object& object : parcel.objects) {
        if (object.header.type == BINDER_TYPE_BINDER ||
            object.header.type == BINDER_TYPE_WEAK_BINDER) {
            waits |= imports_.rouse(ImportId{object.node.binder});
        }
    }
    return waits;
}

// It is charged as if it were in the outbox, under its address.
void Session::keep_waiting(Waiting waiting) {
    const netbinder_delivery& parcel = waiting.event.delivery;
    if (waiting.event.type == NETBINDER_EV_CALL && parcel.flags & TF_ONE_WAY) {
        waiting_owners_.insert(parcel.owner);
    }
    quota_.add_unsent(parcel.buffer, account_of(parcel), parcel_size(parcel));
    waiting_.push_back(std::move(waiting));
}

// Those that must wait on go to the back, and so keep their order.
Result<void> Session::send_waiting() {
    waiting_owners_.clear();
    for (size_t left = waiting_.size(); left > 0; --left) {
        Waiting first = std::move(waiting_.front());
        waiting_.pop_front();
        quota_.remove_unsent(first.event.delivery.buffer);
        if (auto sent = send_parcel(first.event, first.parcel, first.began); !sent) {
            return sent;
        }
    }
    return {};
}

}  // namespace netbinder
