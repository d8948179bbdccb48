// SPDX-License-Identifier: Apache-2.0
#include "stock/attachment.h"

#include "base/errors.h"

namespace netbinder::stock {
namespace {

constexpr std::chrono::milliseconds kLastReplyTime{500};
// Binder does not tell, and this is libbinder's.
constexpr uint32_t kUsualOnewayLimit = ((1 << 20) - 2 * 4096) / 2;

}  // namespace

StockAttachment::StockAttachment(Loop& loop, StockDriver& driver, Kind kind)
    : loop_(loop),
      driver_(driver),
      is_directory_(kind == Kind::kDirectory),
      number_(++driver.last_number_),
      next_try_(loop, [this] { end_stalls(); }),
      next_sweep_(loop, [this] { sweep(); }),
      next_death_(loop, [this] { close_dying_hosts(); }),
      next_giving_up_(loop, [this] { give_up_held_calls(); }),
      patience_(loop, [this] { tell_deaths(false); }),
      run_(loop, [this] { run_commands(); }) {
    driver_.attachments_[number_] = this;
}

StockAttachment::~StockAttachment() {
    driver_.attachments_.erase(number_);
    while (!hosts_.empty()) {
        close_host(hosts_.begin()->second);
    }
    for (const auto& each : news_) {
        if (const auto* event = std::get_if<netbinder_event>(&each)) {
            discard(loop_, *event);
        }
    }
}

bool StockAttachment::has(uint64_t feature) const {
    return feature & (NETBINDER_F_SENDER_PID | NETBINDER_F_CALLERS);
}

// Parcels are copies on the heap, since each host has a mapping and handles of its own.
Bytes StockAttachment::mapping() const {
    constexpr uintptr_t kLowest = 4096;
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    return {reinterpret_cast<const uint8_t*>(kLowest), PTRDIFF_MAX - kLowest};
}

Result<void> StockAttachment::vet(const netbinder_delivery& call) const {
    const auto& refusal = parcels_.at(call.buffer).refusal;
    return refusal ? Result<void>(*refusal) : Result<void>();
}

void StockAttachment::submit(const netbinder_command& command) {
    commands_.push_back(command);
    run_.schedule();
}

void StockAttachment::tell(const netbinder_event& event) {
    news_.emplace_back(event);
    run_.schedule();
}

// A command's result goes ahead of the events that it has caused.
void StockAttachment::run_commands() {
    while (!commands_.empty()) {
        netbinder_command command = commands_.front();
        const auto earlier = std::ssize(news_);
        if ((command.result = run(command)) == kWaits) {
            break;
        }
        commands_.pop_front();
        news_.emplace(news_.begin() + earlier, command);
    }
    tell_deaths(true);
    run_.cancel();
    for (; !news_.empty(); news_.pop_front()) {
        if (const auto* command = std::get_if<netbinder_command>(&news_.front())) {
            handler_->on_result(*command);
        } else {
            handler_->on_event(std::get<netbinder_event>(news_.front()));
        }
    }
}

int StockAttachment::run(const netbinder_command& command) {
    const bool strong = command.flags & NETBINDER_CMD_STRONG;
    switch (command.op) {
    case NETBINDER_OP_CALL:
        return command.send.flags & TF_ONE_WAY ? call_oneway(command) : call(command);
    case NETBINDER_OP_REPLY:
        return reply(command.send);
    case NETBINDER_OP_FAIL:
        return fail(command.fail);
    case NETBINDER_OP_FREE:
        return free(command.buffer);
    case NETBINDER_OP_NODE_GET:
        return get_node(command.node, strong);
    case NETBINDER_OP_NODE_PUT:
        return put_node(command.node.id, strong);
    case NETBINDER_OP_NODE_KILL:
        return kill_node(command.node.id);
    case NETBINDER_OP_REF_GET:
        return handles_.get(command.ref.handle, strong);
    case NETBINDER_OP_REF_PUT:
        return handles_.put(command.ref.handle, strong);
    case NETBINDER_OP_WATCH:
        return watch(command.ref);
    case NETBINDER_OP_CREDIT:
        return credit(command.credit.owner, command.credit.bytes);
    case NETBINDER_OP_SCREEN:  // no sender can be asked to wait, so its call does
        most_uncredited_ = command.screen.size;
        return 0;
    default:
        return -EOPNOTSUPP;
    }
}

int StockAttachment::watch(const netbinder_ref& ref) {
    Handles::Entry* const entry = handles_.find(ref.handle);
    if (!entry) {
        return -ENOENT;
    }
    entry->cookie = ref.cookie;
    on_death(*entry->hold);
    return 0;
}

void StockAttachment::on_death(Object& object) {
    if (const uint32_t handle = handles_.handle_of(object); handle != 0 && object.is_dead) {
        unmourned_.insert(handle);
        run_.schedule();
    }
}

// A process's last reply may still be with a hand, and must not come after its obituaries. But a
// call does not end either while another that was made inside it goes on.
void StockAttachment::tell_deaths(bool waits) {
    if (unmourned_.empty()) {
        return;
    }
    std::set<uint32_t> awaited;
    for (const auto& [id, context] : contexts_) {
        if (const Hold& target = context.stack.back().target; target && target->is_dead) {
            awaited.insert(target->owner);
        }
    }
    std::erase_if(unmourned_, [&](uint32_t handle) {
        Handles::Entry* const entry = handles_.find(handle);
        if (!entry || !entry->cookie || !entry->hold->is_dead) {
            return true;
        }
        if (waits && awaited.contains(entry->hold->owner)) {
            return false;
        }
        netbinder_event event{};
        event.type = NETBINDER_EV_DEATH;
        event.cookie = *std::exchange(entry->cookie, std::nullopt);
        tell(event);
        return true;
    });
    if (unmourned_.empty()) {
        patience_.stop();
    } else if (!patience_.active()) {
        patience_.start(kLastReplyTime);
    }
}

void StockAttachment::on_lodgings() {
    if (!commands_.empty()) {
        run_.schedule();
    }
}

void StockAttachment::on_names_changed() {
    if (is_directory_) {
        netbinder_event event{};
        event.type = NETBINDER_EV_REGISTRY;
        tell(event);
    }
}

// Adds one count. Whether the object takes descriptors shows only when it is sent some.
netbinder_handle StockAttachment::describe(const Hold& hold) {
    const uint32_t flags = NETBINDER_NODE_ACCEPTS_FDS | (hold->is_dead ? NETBINDER_NODE_DEAD : 0);
    return {hold.is_strong() ? BINDER_TYPE_HANDLE : BINDER_TYPE_WEAK_HANDLE,
            0,
            handles_.add(hold),
            {kUsualOnewayLimit, hold->owner, flags}};
}

Attachment::Copied StockAttachment::adopt(const Hold& hold) {
    if (own_node(*hold)) {
        return std::nullopt;
    }
    if (is_banned(*hold)) {
        return errno_error("cannot copy its reference", EPERM);
    }
    return describe(hold);
}

Attachment::Copied StockAttachment::copy(const Attachment& from, Handle handle) {
    const auto* entry = driver_.attachments_.at(from.number())->handles_.find(raw(handle));
    if (!entry || entry->strong == 0) {
        return errno_error("cannot copy its reference", ENOENT);
    }
    return adopt(entry->hold);
}

Attachment::Copied StockAttachment::copy(const Attachment& from, ImportId node) {
    StockAttachment& other = *driver_.attachments_.at(from.number());
    const uint64_t id = raw(node);
    if (const int code = other.lift({&id, 1}, true); code != 0) {
        return errno_error("cannot copy its reference", code == kWaits ? EAGAIN : -code);
    }
    const auto found = other.nodes_.find(id);
    const Hold hold = found != other.nodes_.end() ? found->second.hold : Hold();
    other.settle(id);
    return hold.is_strong() ? adopt(hold) : errno_error("cannot copy its reference", ERANGE);
}

}  // namespace netbinder::stock
