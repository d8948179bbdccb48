// SPDX-License-Identifier: Apache-2.0
// The part of a stock attachment that sends calls and replies into this machine.
#include "base/disguise.h"
#include "base/random.h"
#include "stock/attachment.h"

namespace netbinder::stock {
namespace {

// A larger oneway call may not fit in its target even when that is empty, which looks the same as
// one that is full.
constexpr uint64_t kSurelyFits = 32 << 10;
constexpr std::chrono::seconds kLongestWaitForRoom{10};

// NOLINTBEGIN(performance-no-int-to-ptr)
Bytes data_of(const netbinder_send& send) {
    return {reinterpret_cast<const uint8_t*>(send.data), send.data_size};
}

std::span<const uint64_t> offsets_of(const netbinder_send& send) {
    return {reinterpret_cast<const uint64_t*>(send.offsets), send.offsets_size / sizeof(uint64_t)};
}
// NOLINTEND(performance-no-int-to-ptr)

bool is_node(uint32_t type) {
    return type == BINDER_TYPE_BINDER || type == BINDER_TYPE_WEAK_BINDER;
}

bool is_handle(uint32_t type) {
    return type == BINDER_TYPE_HANDLE || type == BINDER_TYPE_WEAK_HANDLE;
}

// The bridge has built the parcel, so its objects lie within it.
std::vector<uint64_t> nodes_in(const netbinder_send& send) {
    std::vector<uint64_t> ids;
    for (const uint64_t offset : offsets_of(send)) {
        if (is_node(load<uint32_t>(data_of(send), offset))) {
            ids.push_back(load<flat_binder_object>(data_of(send), offset).binder);
        }
    }
    return ids;
}

}  // namespace

// A callback runs on the waiting thread only if that is of the process that has its target.
int StockAttachment::find_caller(const netbinder_command& command, Host*& host) {
    if (!is_directory_ && hosts_.contains(command.tag)) {
        return find_host(command.tag, host);
    }
    for (const uint64_t id : is_directory_ ? std::vector<uint64_t>() : nodes_in(command.send)) {
        if (const Node& node = nodes_.at(id); node.host && !node.host->dies_by) {
            return find_host(node.host->key, host);
        }
    }
    return find_host(kPlainHost, host);
}

// The parcel's nodes have been lifted.
int StockAttachment::prepare(Host& from, const netbinder_send& send, Outgoing& parcel) {
    std::vector<Hold> holds;
    for (const uint64_t offset : offsets_of(send)) {
        const auto type = load<uint32_t>(data_of(send), offset);
        if (!is_node(type) && !is_handle(type)) {
            continue;
        }
        const auto object = load<flat_binder_object>(data_of(send), offset);
        const bool strong = type == BINDER_TYPE_BINDER || type == BINDER_TYPE_HANDLE;
        const auto* entry = is_node(type) ? nullptr : handles_.find(object.handle);
        const Hold hold = is_node(type) ? nodes_.at(object.binder).hold
                          : entry       ? entry->hold
                                        : Hold();
        if (!hold || (strong && !hold.is_strong())) {
            return -EINVAL;
        }
        if (is_banned(*hold)) {
            return -EPERM;
        }
        holds.push_back(hold.as(strong));
    }
    Bytes data = data_of(send);
    if (!holds.empty()) {
        auto exchanged = driver_.hub_.exchange(from.lodging, {}, holds);
        if (!exchanged) {
            return -ENOBUFS;
        }
        parcel.fetched = std::move(exchanged->fetched);
        parcel.data = Buffer(driver_.memory_, data.size());
        parcel.data.set_secret(send.flags & TF_CLEAR_BUF);
        copy_bytes(data, parcel.data.bytes().data());
        auto fetched = parcel.fetched->parcel().objects.begin();
        for (const uint64_t offset : offsets_of(send)) {
            if (const auto type = load<uint32_t>(data, offset); is_node(type) || is_handle(type)) {
                flat_binder_object object = fetched++->node;
                object.flags = load<flat_binder_object>(data, offset).flags;
                store(parcel.data.bytes(), offset, object);
            }
        }
        data = parcel.data.bytes();
    }
    parcel.transaction = transaction_of(0, send.code, data, offsets_of(send));
    // Binder would take all callers for one, and let each replace the others' calls.
    parcel.transaction.flags = send.flags & ~uint32_t{TF_UPDATE_TXN};
    parcel.buffers_size = send.buffers_size;
    return 0;
}

Tickets* StockAttachment::tickets_of(const Object& target) const {
    const auto& all = driver_.attachments_;
    const auto other = target.home ? all.find(target.home->attachment) : all.end();
    return other != all.end() && other->second->own_node(target)
               ? &other->second->nodes_.at(target.home->node).tickets
               : nullptr;
}

int StockAttachment::address(Host& from, const netbinder_command& command, Outgoing& parcel) {
    const netbinder_send& send = command.send;
    if (send.handle == 0) {
        return is_directory_ ? 0 : -EPERM;
    }
    const Handles::Entry* const entry = handles_.find(send.handle);
    if (!entry || entry->strong == 0) {
        return -EINVAL;
    }
    // A new servicemanager's object may have crossed before the porter knew it.
    if (is_banned(*entry->hold)) {
        return -EPERM;
    }
    const auto handle = driver_.hub_.handle_in(from.lodging, entry->hold);
    if (!handle) {
        return -ENOBUFS;
    }
    parcel.transaction.target.handle = *handle;
    Tickets* const found = tickets_of(*entry->hold);
    if (!found) {
        return 0;
    }
    Tickets& tickets = *found;
    if (tickets.is_full()) {
        return -ENOSPC;
    }
    const Ticket ticket{send.code, number_, send.chain,
                        command.flags & NETBINDER_CMD_CALLER ? send.pid : 0};
    do {
        parcel.transaction.code = random_number<uint32_t>();
    } while (!tickets.issue(parcel.transaction.code, ticket, send.flags & TF_ONE_WAY));
    parcel.tickets = &tickets;
    return 0;
}

StockAttachment::Context* StockAttachment::serving(uint64_t id) {
    const auto found = contexts_.find(id);
    return found != contexts_.end() && !found->second.stack.back().is_ours ? &found->second
                                                                           : nullptr;
}

int StockAttachment::call(const netbinder_command& command) {
    const netbinder_send& send = command.send;
    const bool is_new = command.flags & NETBINDER_CMD_NEW_CONTEXT;
    Context* context = is_new ? nullptr : serving(send.context);
    if (!is_new && (!context || !context->host)) {
        return context ? -ECONNRESET : -ENOENT;
    }
    Host* host = is_new ? nullptr : context->host;
    Outgoing parcel;
    int code = lift(nodes_in(send), false);
    code = code == 0 && is_new ? find_caller(command, host) : code;
    if (code == -ENOTCONN && send.handle == 0) {
        return -ESRCH;
    }
    code = code == 0 ? prepare(*host, send, parcel) : code;
    code = code == 0 ? address(*host, command, parcel) : code;
    if (code != 0) {
        return code;
    }
    std::unique_ptr<Hand> hand = is_new ? take_hand(*host) : nullptr;
    const LoopDisguise sender(send.uid);
    if (sender.disguise.has_failed() || (is_new && !hand)) {
        parcel.withdraw_ticket();
        return sender.disguise.has_failed() ? -EOVERFLOW : -EAGAIN;
    }
    const Hand::Guise guise{send.uid,
                            command.flags & NETBINDER_CMD_CALLER ? send.priority.nice : 0};
    // Another attachment's node takes no looper here.
    if (is_new && command.flags & NETBINDER_CMD_NEEDS_LOOPER && !parcel.tickets &&
        (code = hold_call(send, guise, parcel)) != 0) {
        return code;
    }
    if (is_new) {
        hand->context = send.context;
        ++host->contexts;
        context = &(contexts_[send.context] = {host, std::move(hand), send.chain,
                                               host->key != command.tag});
        host->borrowed += context->is_borrowed;
    }
    context->stack.push_back({true, send.handle != 0 ? handles_.find(send.handle)->hold : Hold(),
                              parcel.transaction.code});
    context->hand->send_and_listen(
        Commands().add_transaction(false, parcel.transaction, parcel.buffers_size), guise);
    return 0;
}

int StockAttachment::call_oneway(const netbinder_command& command) {
    const netbinder_send& send = command.send;
    if (command.flags & NETBINDER_CMD_RESUME) {
        stalls_.erase(send.queue);
    } else if (stalls_.contains(send.queue)) {
        return -EAGAIN;
    }
    Host* host = nullptr;
    Outgoing parcel;
    int code = lift(nodes_in(send), false);
    code = code == 0 ? find_host(kPlainHost, host) : code;
    code = code == 0 ? prepare(*host, send, parcel) : code;
    code = code == 0 ? address(*host, command, parcel) : code;
    Returns returns;
    if (code == 0) {
        const LoopDisguise sender(send.uid);
        code = sender.disguise.has_failed()
                   ? -EOVERFLOW
                   : host->lodging.process->read(
                         returns, Commands().add_transaction(false, parcel.transaction,
                                                             parcel.buffers_size));
    }
    if (returns.end != 0) {
        code = returns.end == BR_DEAD_REPLY ? -ESRCH : returns.error != 0 ? returns.error : -EINVAL;
    }
    if (code != 0) {
        parcel.withdraw_ticket();
    }
    if (code == -ENOSPC || code == -ENOMEM) {
        return stall(send, true);
    }
    // Not every driver says why. An object that has taken calls refuses a plain one only when full.
    const Handles::Entry* const target = handles_.find(send.handle);
    if (target && returns.end == BR_FAILED_REPLY && returns.error == 0) {
        return stall(send, target->hold->has_taken_oneway && send.offsets_size == 0);
    }
    if (target && code == 0) {
        target->hold->has_taken_oneway = true;
    }
    if (code != kWaits) {
        full_since_.erase(send.queue);
    }
    if (code == 0 && stalls_.empty()) {
        stall_pause_.reset();
    }
    return code;
}

// Binder does not say when there is room again.
int StockAttachment::stall(const netbinder_send& send, bool lacks_room) {
    const auto now = Timer::Clock::now();
    const bool will_fit = lacks_room && parcel_size(send.data_size, send.offsets_size,
                                                    send.buffers_size) <= kSurelyFits;
    if (!will_fit &&
        now - full_since_.try_emplace(send.queue, now).first->second > kLongestWaitForRoom) {
        full_since_.erase(send.queue);
        return lacks_room ? -EMSGSIZE : -EINVAL;
    }
    stalls_[send.queue] = false;
    if (!next_try_.active()) {
        next_try_.start(stall_pause_.next());
    }
    return -EAGAIN;
}

void StockAttachment::end_stalls() {
    for (auto& [queue, is_told] : stalls_) {
        if (!std::exchange(is_told, true)) {
            netbinder_event event{};
            event.type = NETBINDER_EV_SPACE;
            event.queue = queue;
            tell(event);
        }
    }
}

int StockAttachment::reply(const netbinder_send& send) {
    Context* const context = serving(send.context);
    if (!context) {
        return -ENOENT;
    }
    Outgoing parcel;
    int code = context->host ? lift(nodes_in(send), false) : -ESRCH;
    if (code == kWaits) {
        return code;
    }
    code = code == 0 ? prepare(*context->host, send, parcel) : code;
    if (code != 0) {
        refuse(send.context);
        return code == -ENOENT ? -EINVAL : code;
    }
    {
        const LoopDisguise sender(send.uid);
        if (sender.disguise.has_failed()) {
            return -EOVERFLOW;
        }
        send_reply(*context,
                   Commands().add_transaction(true, parcel.transaction, parcel.buffers_size),
                   {send.uid});
    }
    go_on(send.context);
    return 0;
}

// Only the end of a thread gives BR_DEAD_REPLY, and that ends its outer calls too.
int StockAttachment::fail(const netbinder_fail& failure) {
    Context* const context = serving(failure.context);
    if (!context) {
        return -ENOENT;
    }
    if (failure.failure == NETBINDER_DEAD && context->host) {
        leave_host(*context);
        context->hand.reset();
        forget_held_call(failure.context);
    }
    refuse(failure.context, failure.error);
    return 0;
}

// After a reply inside another call, the hand waits for the end of that.
void StockAttachment::send_reply(Context& context, const Commands& reply, Hand::Guise guise) {
    context.stack.pop_back();
    if (context.hand && context.stack.empty()) {
        context.hand->send_last_reply(reply, guise);
    } else if (context.hand) {
        context.hand->send_and_listen(reply, guise);
    }
}

// Only a reply that binder refuses gives BR_FAILED_REPLY. Of the extended errors, it can be made to
// give these two.
void StockAttachment::refuse(uint64_t id, int error) {
    const uint64_t offset = 0;
    binder_transaction_data wrong = transaction_of(0, 0, {}, {&offset, 1});
    wrong.offsets_size = error == -ENOSPC ? 0 : 1;
    wrong.data_size = error == -ENOSPC ? 2 * NETBINDER_MAX_PARCEL : 0;
    send_reply(contexts_.at(id), Commands().add_transaction(true, wrong), {});
    go_on(id);
}

// A call has left the context's stack, or binder has ended them all.
void StockAttachment::go_on(uint64_t id) {
    Context& context = contexts_.at(id);
    if (!context.hand && !context.stack.empty() && context.stack.back().is_ours) {
        context.stack.pop_back();
        tell_failure(id, NETBINDER_FAILED, -ECONNRESET);
    }
    if (!context.stack.empty()) {
        return;
    }
    if (Host* const host = context.host) {
        leave_host(context);
        host->idle.push_back(std::move(context.hand));
        keep_listening(*host);
    }
    forget_held_call(id);
    contexts_.erase(id);
}

}  // namespace netbinder::stock
