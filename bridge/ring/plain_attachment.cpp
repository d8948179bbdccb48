// SPDX-License-Identifier: Apache-2.0
#include "ring/plain_attachment.h"

#include <sys/ioctl.h>

#include "base/buffer.h"
#include "base/errors.h"
#include "base/platform.h"
#include "libbinder/constants.h"
#include "ring/binder_io.h"
#include "ring/ordinary_open.h"

namespace netbinder {
namespace {

constexpr size_t kMappingSize = 1 << 20;
constexpr size_t kReadSize = 256;
// Any that the kernel might have made. A thread serves one call at a time.
constexpr uint64_t kOnlyContext = 1;
constexpr uint32_t kSomeAttachment = UINT32_MAX;

netbinder_event event_of(const binder_transaction_data& call) {
    const bool is_oneway = call.flags & TF_ONE_WAY;
    netbinder_event event{};
    event.type = NETBINDER_EV_CALL;
    netbinder_delivery& delivery = event.delivery;
    delivery.context = is_oneway ? 0 : kOnlyContext;
    delivery.node = call.target.ptr;
    delivery.buffer = call.data.ptr.buffer;
    delivery.data_size = call.data_size;
    delivery.offsets_size = call.offsets_size;
    delivery.code = call.code;
    delivery.flags = call.flags;
    delivery.uid = call.sender_euid;
    const bool is_trusted = call.sender_euid == 0 || call.sender_euid == platform().starter;
    delivery.origin = call.flags & kFromBridge && is_trusted ? kSomeAttachment : 0;
    return event;
}

}  // namespace

Result<std::unique_ptr<PlainAttachment>> PlainAttachment::open(Loop& loop,
                                                               const std::string& path) {
    auto binder = OrdinaryOpen::make(path, kMappingSize);
    if (!binder) {
        return binder.error();
    }
    return std::unique_ptr<PlainAttachment>(
        new PlainAttachment(loop, std::move(binder->fd), std::move(binder->mapping)));
}

PlainAttachment::PlainAttachment(Loop& loop, UniqueFd binder, Mapping mapping)
    : binder_(std::move(binder)),
      mapping_(std::move(mapping)),
      poller_(loop, binder_.get(), POLLIN, [this](unsigned) { on_readable(); }),
      dispatch_(loop, [this] { dispatch(); }) {}

template <typename... Arguments>
int PlainAttachment::write(uint32_t code, const Arguments&... arguments) {
    return write_and_read(binder_.get(), Commands().add(code, arguments...)).code;
}

void PlainAttachment::start(Handler& handler) {
    handler_ = &handler;
    write(BC_ENTER_LOOPER);
    poller_.start();
}

int PlainAttachment::be_servicemanager() {
    return ioctl(binder_.get(), BINDER_SET_CONTEXT_MGR, 0) == 0 ? 0 : errno;
}

Attachment::Copied PlainAttachment::copy(const Attachment& /*from*/, Handle /*handle*/) {
    return error("an ordinary binder process cannot copy a reference");
}

Attachment::Copied PlainAttachment::copy(const Attachment& from, ImportId /*node*/) {
    return copy(from, Handle{});
}

void PlainAttachment::submit(const netbinder_command& command) {
    netbinder_command done = command;
    done.result = run(command);
    news_.emplace_back(done);
    dispatch_.schedule();
}

int PlainAttachment::run(const netbinder_command& command) {
    switch (command.op) {
    case NETBINDER_OP_CALL:
        return command.send.flags & TF_ONE_WAY ? transact(BC_TRANSACTION, command.send)
                                               : -EOPNOTSUPP;
    case NETBINDER_OP_REPLY:
        return transact(BC_REPLY, command.send);
    case NETBINDER_OP_FREE:
        return write(BC_FREE_BUFFER, binder_uintptr_t{command.buffer});
    case NETBINDER_OP_REF_GET:
        return write(BC_ACQUIRE, command.ref.handle);
    case NETBINDER_OP_WATCH:
        watches_[command.ref.handle] = command.ref.cookie;
        return write(BC_REQUEST_DEATH_NOTIFICATION, command.ref.handle,
                     binder_uintptr_t{command.ref.cookie});
    case NETBINDER_OP_REF_PUT:
        // A parcel may keep the handle, which could then not be watched again.
        if (const auto watch = watches_.extract(command.ref.handle)) {
            write(BC_CLEAR_DEATH_NOTIFICATION, watch.key(), binder_uintptr_t{watch.mapped()});
        }
        return write(BC_RELEASE, command.ref.handle);
    case NETBINDER_OP_NODE_GET:  // binder makes a node when it is first sent
    case NETBINDER_OP_CREDIT:
        return 0;
    default:
        return -EOPNOTSUPP;
    }
}

// Binder takes no further command while a failure is unread.
int PlainAttachment::transact(uint32_t code, const netbinder_send& send) {
    binder_transaction_data transaction{};
    transaction.target.handle = send.handle;
    transaction.code = send.code;
    transaction.flags = send.flags;
    transaction.data_size = send.data_size;
    transaction.offsets_size = send.offsets_size;
    transaction.data.ptr.buffer = send.data;
    transaction.data.ptr.offsets = send.offsets;
    outcome_.reset();
    int result = write(code, transaction);
    while (result == 0 && !outcome_) {
        result = read();
    }
    return outcome_.value_or(result);
}

// Gives 0 or a negative errno.
int PlainAttachment::read() {
    return read_returns<kReadSize>(binder_.get(), {},
                                   [this](uint32_t code, Bytes argument) { take(code, argument); });
}

void PlainAttachment::take(uint32_t code, Bytes argument) {
    switch (code) {
    case BR_TRANSACTION:
        news_.emplace_back(event_of(load<binder_transaction_data>(argument, 0)));
        break;
    case BR_DEAD_BINDER: {
        netbinder_event event{};
        event.type = NETBINDER_EV_DEATH;
        event.cookie = load<binder_uintptr_t>(argument, 0);
        news_.emplace_back(event);
        write(BC_DEAD_BINDER_DONE, binder_uintptr_t{event.cookie});
        break;
    }
    case BR_INCREFS:
    case BR_ACQUIRE:
        write(code == BR_INCREFS ? BC_INCREFS_DONE : BC_ACQUIRE_DONE,
              load<binder_ptr_cookie>(argument, 0));
        break;
    case BR_NOOP:
    case BR_SPAWN_LOOPER:
    case BR_RELEASE:
    case BR_DECREFS:
    case BR_CLEAR_DEATH_NOTIFICATION_DONE:
        break;
    case BR_DEAD_REPLY:
        outcome_ = -ESRCH;
        break;
    case BR_FAILED_REPLY:
        outcome_ = -EIO;
        break;
    default:  // BR_TRANSACTION_COMPLETE, or what stands for it if the receiver is frozen or swamped
        outcome_ = 0;
        break;
    }
}

// A call is answered before the next is read.
void PlainAttachment::on_readable() {
    dispatch();
    if (const int result = read(); result != 0 && result != -EAGAIN) {
        poller_.stop();
        handler_->on_failed(errno_error("cannot read from binder", -result));
        return;
    }
    dispatch();
}

void PlainAttachment::dispatch() {
    while (!news_.empty()) {
        const auto next = news_.front();
        news_.pop_front();
        if (const auto* command = std::get_if<netbinder_command>(&next)) {
            handler_->on_result(*command);
        } else {
            handler_->on_event(std::get<netbinder_event>(next));
        }
    }
}

// A oneway call is refused or accepted at once.
bool has_context_manager(const std::string& path) {
    const UniqueFd binder(::open(path.c_str(), O_RDWR | O_CLOEXEC | O_NONBLOCK));
    binder_transaction_data ping{};
    ping.code = kPingTransaction;
    ping.flags = TF_ONE_WAY;
    bool is_dead = false;
    const auto take = [&](uint32_t code, Bytes) { is_dead |= code == BR_DEAD_REPLY; };
    return binder &&
           read_returns<kReadSize>(binder.get(), Commands().add(BC_TRANSACTION, ping), take) == 0 &&
           !is_dead;
}

}  // namespace netbinder
