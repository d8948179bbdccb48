// SPDX-License-Identifier: Apache-2.0
#include "stock/hub.h"

#include "base/errors.h"
#include "base/random.h"
#include "libbinder/constants.h"

namespace netbinder::stock {
namespace {

// A parcel of nothing but objects.
class Objects {
public:
    explicit Objects(std::span<const flat_binder_object> objects)
        : objects_(objects), offsets_(objects.size()) {
        for (size_t i = 0; i < offsets_.size(); ++i) {
            offsets_[i] = i * sizeof(flat_binder_object);
        }
    }

    binder_transaction_data to(uint32_t handle, uint32_t code) const {
        return transaction_of(
            handle, code,
            {reinterpret_cast<const uint8_t*>(objects_.data()), objects_.size_bytes()}, offsets_);
    }

private:
    std::span<const flat_binder_object> objects_;
    std::vector<uint64_t> offsets_;
};

bool is_any_handle(const flat_binder_object& object) {
    return object.hdr.type == BINDER_TYPE_HANDLE || object.hdr.type == BINDER_TYPE_WEAK_HANDLE;
}

// The Rust driver gives the servicemanager any handle, unless the receiver holds it as 0 already.
class ManagerAtZero {
public:
    explicit ManagerAtZero(Process* process) : process_(process) { count(BC_INCREFS); }
    ManagerAtZero(const ManagerAtZero&) = delete;
    ~ManagerAtZero() { count(BC_DECREFS); }

private:
    void count(uint32_t command) {
        if (process_) {
            process_->write(Commands().add(command, uint32_t{0}));
        }
    }

    Process* process_;
};

}  // namespace

Object::~Object() {
    hub_.objects_.erase(handle_);
    hub_.process_->write(Commands().add(BC_DECREFS, handle_));
}

Hold::Hold(std::shared_ptr<Object> object, bool is_strong)
    : object_(std::move(object)), is_strong_(object_ && is_strong) {
    if (is_strong_ && object_->strong_holds_++ == 0) {
        object_->hub_.process_->write(Commands().add(BC_ACQUIRE, object_->handle_));
    }
}

Hold::~Hold() {
    if (!is_strong_ || --object_->strong_holds_ > 0) {
        return;
    }
    for (const auto& [borrower, handle] : std::exchange(object_->lent_, {})) {
        if (const auto process = borrower.lock()) {
            process->write(Commands().add(BC_RELEASE, handle));
        }
    }
    object_->hub_.process_->write(Commands().add(BC_RELEASE, object_->handle_));
}

Hub::Hub(Loop& loop, std::shared_ptr<Process> process, std::function<void(Object&)> on_death)
    : process_(std::move(process)),
      on_death_(std::move(on_death)),
      secret_(random_number<uint32_t>() | 1U << 31),
      poller_(loop, process_->fd(), POLLIN, [this](unsigned) { read_until(0); }) {
    process_->write(Commands().add(BC_ENTER_LOOPER));
    poller_.start();
}

// Sees to all that comes before the exchange with that code, or to all that there is. Strangers who
// keep calling must not keep the loop here, but only so many can have come first.
std::shared_ptr<Received> Hub::read_until(uint32_t code) {
    constexpr int kMostStrangers = 256;
    for (int strangers = 0; code != 0 || strangers < kMostStrangers;) {
        Returns returns;
        if ((code == 0 && !process_->has_work({})) || process_->read(returns) != 0) {
            break;
        }
        mourn(returns);
        if (returns.end != BR_TRANSACTION) {
            continue;
        }
        const binder_transaction_data& call = returns.received->header();
        if (code != 0 && call.code == code && call.sender_pid == getpid()) {
            return std::move(returns.received);
        }
        turn_away(call);
        ++strangers;
    }
    return nullptr;
}

void Hub::mourn(const Returns& returns) {
    for (const uint64_t handle : returns.deaths) {
        if (const auto found = objects_.find(handle); found != objects_.end()) {
            found->second->is_dead = true;
            on_death_(*found->second);
        }
    }
}

void Hub::reply(const binder_transaction_data& reply) {
    Returns returns;
    process_->read(returns, Commands().add_transaction(true, reply));
    mourn(returns);
}

// An empty reply suits a ping, and whatever lists the machine's services.
void Hub::turn_away(const binder_transaction_data& call) {
    if (call.flags & TF_ONE_WAY) {
        return;
    }
    if (call.code == knock_->code && call.sender_pid == getpid()) {
        knock_->is_heard = true;
    }
    // The name of its interface is a string of no characters.
    constexpr std::array<uint8_t, 8> kEmptyString{};
    reply(call.code == kInterfaceTransaction ? transaction_of(0, 0, kEmptyString, {})
                                             : binder_transaction_data{});
}

Hold Hub::adopt(const flat_binder_object& object) {
    const bool is_strong = object.hdr.type == BINDER_TYPE_HANDLE;
    if ((!is_strong && object.hdr.type != BINDER_TYPE_WEAK_HANDLE) || object.handle == 0) {
        return {};
    }
    Object*& known = objects_[object.handle];
    if (known) {
        return {known->shared_from_this(), is_strong};
    }
    auto made = std::make_shared<Object>(*this, object.handle);
    known = made.get();
    process_->write(
        Commands()
            .add(BC_INCREFS, object.handle)
            .add(BC_REQUEST_DEATH_NOTIFICATION, object.handle, binder_uintptr_t{object.handle}));
    return {std::move(made), is_strong};
}

void Hub::mark_manager(uint32_t handle) {
    flat_binder_object object{};
    object.hdr.type = BINDER_TYPE_WEAK_HANDLE;
    object.handle = handle;
    if ((manager_ = adopt(object))) {
        manager_->is_manager = true;
    }
}

Result<Hub::Exchange> Hub::exchange(const Lodging& lodging,
                                    std::span<const flat_binder_object> lift,
                                    std::span<const Hold> fetch,
                                    std::vector<Returns::NodeNews>* news) {
    const ManagerAtZero manager(std::ranges::any_of(lift, is_any_handle) ? process_.get()
                                                                         : nullptr);
    const Objects lifted(lift);
    if (const int code = lodging.process->write(
            Commands().add_transaction(false, lifted.to(lodging.hub, secret_)))) {
        return errno_error("binder takes no command", -code);
    }
    Exchange result;
    if (const auto call = read_until(secret_)) {
        for (const LocalParcel::Object& object : call->parcel().objects) {
            result.lifted.push_back(adopt(object.node));
        }
        std::vector<flat_binder_object> handles(fetch.size());
        for (size_t i = 0; i < fetch.size(); ++i) {
            handles[i].hdr.type =
                fetch[i].is_strong() ? BINDER_TYPE_HANDLE : BINDER_TYPE_WEAK_HANDLE;
            handles[i].handle = fetch[i]->handle_;
        }
        reply(Objects(handles).to(0, 0));
    }
    // Either binder has refused the call or it has been answered, so this does not wait.
    Returns returns;
    while (returns.end == 0 && lodging.process->read(returns) == 0) {
    }
    if (!lift.empty()) {
        read_until(0);  // the obituaries of those that are dead already
    }
    if (news) {
        *news = std::move(returns.nodes);
    }
    if (returns.end != BR_REPLY) {
        return errno_error("its objects cannot be passed within the bridge",
                           returns.error != 0 ? -returns.error : EINVAL);
    }
    if (!std::ranges::all_of(result.lifted, &Hold::operator bool)) {
        return error("it holds the servicemanager, or the bridge's hub");
    }
    result.fetched = std::move(returns.received);
    return result;
}

Result<uint32_t> Hub::handle_in(const Lodging& lodging, const Hold& target) {
    auto& lent = target->lent_;
    for (const auto& [borrower, handle] : lent) {
        if (!borrower.owner_before(lodging.process) && !lodging.process.owner_before(borrower)) {
            return handle;
        }
    }
    const auto exchanged = exchange(lodging, {}, {&target, 1});
    if (!exchanged) {
        return exchanged.error();
    }
    const flat_binder_object& fetched = exchanged->fetched->parcel().objects.front().node;
    if (fetched.hdr.type != BINDER_TYPE_HANDLE) {
        return error("it is the caller's own object");
    }
    const uint32_t handle = fetched.handle;
    lodging.process->write(Commands().add(BC_ACQUIRE, handle));
    std::erase_if(lent, [](const auto& each) { return each.first.expired(); });
    lent.emplace_back(lodging.process, handle);
    return handle;
}

}  // namespace netbinder::stock
