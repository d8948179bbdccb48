// SPDX-License-Identifier: Apache-2.0
// The part of a stock attachment that turns what binder delivers into events.
#include <fcntl.h>

#include "base/errors.h"
#include "io/foreign_fd.h"
#include "stock/attachment.h"

namespace netbinder::stock {
namespace {

constexpr uint32_t kOwnerFromPid = 1U << 31;

uint64_t buffers_size_of(const LocalParcel& parcel) {
    uint64_t size = 0;
    for (const LocalParcel::Object& object : parcel.objects) {
        size += align8(object.contents.size());
    }
    return size;
}

uint64_t size_of(const Received& received) {
    return parcel_size(received.header().data_size, received.header().offsets_size,
                       buffers_size_of(received.parcel()));
}

// With no parcel yet.
netbinder_event event_of(const binder_transaction_data& header, uint32_t sender) {
    netbinder_event event{};
    event.delivery.code = header.code;
    event.delivery.flags = header.flags & ~uint32_t{TF_UPDATE_TXN};  // its sender is not known
    event.delivery.uid = header.sender_euid;
    event.delivery.pid = header.sender_pid;
    event.process = sender;
    return event;
}

// Lays the parcel out as binder does. Binder closes the descriptors of arrays, so those are copied.
class Layout {
public:
    Layout(const LocalParcel& parcel, MutableBytes bytes)
        : bytes_(bytes),
          offsets_at_(align8(parcel.data.size())),
          next_(offsets_at_ + parcel.objects.size() * sizeof(uint64_t)) {
        copy_bytes(parcel.data, bytes.data());
    }

    bool add(LocalParcel::Object object) {
        store(bytes_, offsets_at_ + starts_.size() * sizeof(uint64_t), uint64_t{object.offset});
        starts_.push_back(next_);
        if (object.header.type == BINDER_TYPE_PTR) {
            object.buffer.buffer = reinterpret_cast<uintptr_t>(bytes_.data()) + next_;
            copy_bytes(object.contents, bytes_.data() + next_);
            next_ += align8(object.contents.size());
        }
        std::memcpy(bytes_.data() + object.offset, &object.buffer, object_size(object.header.type));
        const binder_fd_array_object& array = object.fd_array;
        for (size_t i = 0; object.header.type == BINDER_TYPE_FDA && i < array.num_fds; ++i) {
            const size_t at = starts_[array.parent] + array.parent_offset + i * sizeof(int);
            if (!copies_.emplace_back(fcntl(load<int>(bytes_, at), F_DUPFD_CLOEXEC, 0))) {
                return false;
            }
            store(bytes_, at, copies_.back().get());
        }
        return true;
    }

    void keep_descriptors() {
        for (UniqueFd& copy : copies_) {
            std::ignore = copy.release();
        }
    }

private:
    MutableBytes bytes_;
    size_t offsets_at_;
    size_t next_;
    std::vector<size_t> starts_;
    std::vector<UniqueFd> copies_;
};

}  // namespace

void StockAttachment::on_report(Host& host, Hand& hand, Hand::Report& report) {
    const Returns& returns = report.returns;
    // What is not delivered still has its descriptors afterwards.
    const auto drop_descriptors = [&] {
        if (returns.received) {
            auto fds = returns.received->take_descriptors();
            let_go(loop_, fds);
        }
    };
    for (const Returns::NodeNews& news : returns.nodes) {
        count(news);
    }
    if (report.census && hand.context == 0) {
        driver_.log_.warn(
            "{}: binder has failed or dropped a call to a peer, since the bridge cannot open its "
            "descriptors; raise the limit (ulimit -n)",
            driver_.path());
        recount(host, *report.census, report.returns.nodes);
    }
    if (returns.end == BR_TRANSACTION && !(returns.received->header().flags & TF_ONE_WAY)) {
        on_call(host, hand, report);
    } else if (returns.end == BR_TRANSACTION) {
        on_oneway(host, returns.received);
        drop_descriptors();
        report.returns.received.reset();  // binder then has the node's next one ready
        hand.listen();
    } else if (returns.end != 0 && hand.context != 0) {
        on_answer(host, hand.context, returns);
    } else {
        hand.listen();
    }
    drop_descriptors();
    for (const Returns::NodeNews& news : returns.nodes) {
        settle(news.node);
    }
}

void StockAttachment::on_call(Host& host, Hand& hand, Hand::Report& report) {
    if (hand.context == 0) {
        hand.context = last_context_ += 2;
        ++host.contexts;
        contexts_[hand.context] = {&host, std::move(host.listener), 0};
        driver_.watch_for_long_waits();
    }
    const uint64_t id = hand.context;
    Context& context = contexts_.at(id);
    Received& received = *report.returns.received;
    // A callback most likely comes from the process that was called.
    const Hold callee = context.stack.empty() ? Hold() : context.stack.back().target;
    const uint32_t sender = callee ? callee->owner : kOwnerFromPid | received.header().sender_pid;
    context.stack.push_back({false});
    if (auto event = call_event(host, received, sender)) {
        netbinder_delivery& call = event->delivery;
        call.context = id;
        context.stack.back().code = call.code;
        call.chain = context.chain = call.chain != 0 ? call.chain : context.chain;
        call.priority.nice = static_cast<int8_t>(report.nice);
        tell(*event);
    } else {
        driver_.log_.warn("{}: a call with code {} cannot cross: {}", driver_.path(),
                          received.header().code, event.error().message);
        refuse(id);
    }
    keep_listening(host);
}

void StockAttachment::on_oneway(Host& host, const std::shared_ptr<Received>& received) {
    keep_sweeping(host);
    const auto event = call_event(host, *received, 0);
    if (!event) {
        driver_.log_.warn("{}: a oneway call with code {} is dropped, since it cannot cross: {}",
                          driver_.path(), received->header().code, event.error().message);
        return;
    }
    budgets_[event->delivery.owner].waiting.emplace_back(*event, received);
    credit(event->delivery.owner, 0);
}

int StockAttachment::credit(uint32_t owner, uint64_t bytes) {
    const auto found = budgets_.find(owner);
    if (found == budgets_.end() || bytes > found->second.used) {
        return -ERANGE;
    }
    Budget& budget = found->second;
    for (budget.used -= bytes; !budget.waiting.empty(); budget.waiting.pop_front()) {
        const netbinder_event& event = budget.waiting.front().first;
        const uint64_t size = parcel_size(event.delivery);
        const uint32_t limit = nodes_.at(event.delivery.node).limits.oneway_limit;
        if (budget.used > 0 && budget.used + size > std::min(limit, most_uncredited_)) {
            break;
        }
        budget.used += size;
        tell(event);
    }
    if (budget.used == 0) {
        budgets_.erase(found);
    }
    return 0;
}

void StockAttachment::on_answer(Host& host, uint64_t id, const Returns& returns) {
    if (send_held_call(id)) {
        return;
    }
    std::vector<Frame>& stack = contexts_.at(id).stack;
    const Hold callee = stack.back().target;
    if (Tickets* const tickets = callee ? tickets_of(*callee) : nullptr) {
        tickets->withdraw(stack.back().code);  // if the call was never delivered
    }
    stack.pop_back();
    // What the servicemanager gives is not its own.
    auto event = returns.end == BR_REPLY
                     ? deliver(host, *returns.received, callee ? callee->owner : 0, false)
                     : Error();
    if (event) {
        event->type = NETBINDER_EV_REPLY;
        event->delivery.context = id;
        tell(*event);
    } else if (returns.end == BR_REPLY) {
        driver_.log_.warn("{}: a reply cannot cross: {}", driver_.path(), event.error().message);
        tell_failure(id, NETBINDER_FAILED, -EPERM);
    } else {
        tell_failure(id,
                     returns.end == BR_DEAD_REPLY     ? NETBINDER_DEAD
                     : returns.end == BR_FROZEN_REPLY ? NETBINDER_FROZEN
                                                      : NETBINDER_FAILED,
                     returns.error);
    }
    go_on(id);
}

void StockAttachment::tell_failure(uint64_t id, uint32_t failure, int error) {
    netbinder_event event{};
    event.type = NETBINDER_EV_FAIL;
    event.fail = {id, failure, error};
    tell(event);
}

Result<netbinder_event> StockAttachment::call_event(Host& host, Received& received,
                                                    uint32_t sender) {
    const binder_transaction_data& header = received.header();
    const auto target = nodes_.find(header.target.ptr);
    if (target == nodes_.end()) {
        return error("its target has been released");
    }
    const auto ticket = target->second.tickets.redeem(header.code);
    const bool is_too_large =
        header.flags & TF_ONE_WAY && size_of(received) > target->second.limits.oneway_limit;
    auto event = is_too_large ? error("it is larger than its receiver can take")
                              : deliver(host, received, sender, true);
    if (!event && is_directory_) {
        return event;
    }
    if (!event) {
        event = empty_event(received, sender, event.error());
    }
    netbinder_delivery& call = event->delivery;
    event->type = NETBINDER_EV_CALL;
    call.node = target->first;
    call.owner = target->second.limits.owner;
    ++target->second.parcels;
    parcels_.at(call.buffer).nodes.push_back(call.node);
    if (ticket) {
        call.code = ticket->code;
        call.origin = ticket->origin;
        call.chain = ticket->chain;
        call.pid = ticket->pid;
        event->process = 0;
    } else if (header.sender_pid == getpid()) {
        // Only an attachment calls from here, so it must not pass for a local process.
        call.origin = UINT32_MAX >> 1;
    }
    return event;
}

// The session refuses it, and so logs, counts and reports it as any other that cannot cross.
netbinder_event StockAttachment::empty_event(const Received& received, uint32_t sender,
                                             const Error& refusal) {
    netbinder_event event = event_of(received.header(), sender);
    Buffer bytes(driver_.memory_, parcel_size(event.delivery));
    event.delivery.buffer = reinterpret_cast<uintptr_t>(bytes.bytes().data());
    parcels_[event.delivery.buffer] = {.bytes = std::move(bytes), .refusal = refusal};
    return event;
}

// Objects with one owner die together at a peer that has the stock driver. So the sender gets those
// only that it likely has made: those of its calls, unless libbinder has marked one as a proxy.
void StockAttachment::guess_owner(Object& object, uint32_t sender, bool is_likely_own) {
    if (object.owner != 0) {
        return;
    }
    object.own_owner = is_likely_own ? nullptr : driver_.owners_.lend();
    object.owner = object.own_owner ? *object.own_owner : sender;
}

Result<netbinder_event> StockAttachment::deliver(Host& host, Received& received, uint32_t sender,
                                                 bool is_call) {
    const LocalParcel& source = received.parcel();
    std::vector<flat_binder_object> handles;
    for (const LocalParcel::Object& object : source.objects) {
        const uint32_t type = object.header.type;
        if (type == BINDER_TYPE_HANDLE || type == BINDER_TYPE_WEAK_HANDLE) {
            handles.push_back(object.node);
        } else if ((type == BINDER_TYPE_BINDER || type == BINDER_TYPE_WEAK_BINDER) &&
                   !nodes_.contains(object.node.binder)) {
            return error("it holds an object that has been released");
        }
    }
    const bool has_weak = std::ranges::any_of(handles, [](const flat_binder_object& each) {
        return each.hdr.type == BINDER_TYPE_WEAK_HANDLE;
    });
    const auto recalled = has_weak ? recall_weak_nodes() : std::vector<Hold>();
    const auto exchanged =
        handles.empty() ? Hub::Exchange() : driver_.hub_.exchange(host.lodging, handles, {});
    if (!exchanged) {
        return exchanged.error();
    }
    if (std::ranges::any_of(exchanged->lifted,
                            [&](const Hold& hold) { return is_banned(*hold); })) {
        return error("it holds the servicemanager");
    }

    const binder_transaction_data& header = received.header();
    netbinder_event event = event_of(header, sender);
    netbinder_delivery& delivery = event.delivery;
    delivery.data_size = header.data_size;
    delivery.offsets_size = header.offsets_size;
    delivery.buffers_size = buffers_size_of(source);

    Buffer bytes(driver_.memory_, parcel_size(delivery));
    bytes.set_secret(header.flags & TF_CLEAR_BUF);
    delivery.buffer = reinterpret_cast<uintptr_t>(bytes.bytes().data());
    Layout layout(source, bytes.bytes());
    Parcel& parcel = parcels_[delivery.buffer] = {std::move(bytes)};
    // What a oneway call holds, or the servicemanager gives, is from nobody that is known.
    const uint32_t source_owner = sender != 0 || handles.empty() ? sender : driver_.owners_.fresh();
    auto lifted = exchanged->lifted.begin();
    for (LocalParcel::Object object : source.objects) {
        if (object.header.type == BINDER_TYPE_HANDLE ||
            object.header.type == BINDER_TYPE_WEAK_HANDLE) {
            guess_owner(**lifted, source_owner,
                        is_call && object.node.flags & FLAT_BINDER_FLAG_ACCEPTS_FDS);
            translate(*lifted++, parcel, object);
        }
        if (object.header.type == BINDER_TYPE_BINDER ||
            object.header.type == BINDER_TYPE_WEAK_BINDER) {
            ++nodes_.at(object.node.binder).parcels;
            parcel.nodes.push_back(object.node.binder);
        }
        if (!layout.add(object)) {
            free(delivery.buffer);
            return error("the bridge cannot open more descriptors; raise its limit (ulimit -n)");
        }
    }
    layout.keep_descriptors();
    for (UniqueFd& fd : received.take_descriptors()) {
        std::ignore = fd.release();  // to the event's reader
    }
    return event;
}

void StockAttachment::translate(const Hold& hold, Parcel& parcel, LocalParcel::Object& object) {
    if (const auto id = own_node(*hold)) {
        object.header.type = hold.is_strong() ? BINDER_TYPE_BINDER : BINDER_TYPE_WEAK_BINDER;
        object.node.binder = *id;
        object.node.cookie = 0;
        return;
    }
    const uint32_t flags = object.node.flags;
    object.handle = describe(hold);
    object.handle.flags = flags;
    parcel.handles.emplace_back(object.handle.handle, hold.is_strong());
}

int StockAttachment::free(uint64_t buffer) {
    const auto parcel = parcels_.extract(buffer);
    if (!parcel) {
        return -ENOENT;
    }
    for (const auto& [handle, strong] : parcel.mapped().handles) {
        handles_.put(handle, strong);
    }
    for (const uint64_t id : parcel.mapped().nodes) {
        --nodes_.at(id).parcels;
        settle(id);
    }
    return 0;
}

}  // namespace netbinder::stock
