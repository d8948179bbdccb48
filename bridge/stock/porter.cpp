// SPDX-License-Identifier: Apache-2.0
#include "stock/porter.h"

#include <pthread.h>

#include <condition_variable>

#include "base/backoff.h"
#include "base/disguise.h"
#include "base/errors.h"
#include "base/random.h"
#include "config/renames.h"
#include "io/thread.h"
#include "names/client/detector.h"

namespace netbinder::stock {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

constexpr size_t kSpares = 2;
// Names change in bursts, so the looks come quickly after one.
constexpr Backoff kLookPause{20ms, 1s};
// A list does not show that a name has got another object while the old one lives.
constexpr std::chrono::seconds kFullLookInterval{10};
// For an answer, before those who wait for a process are turned away.
constexpr std::chrono::milliseconds kPatience{5000};

}  // namespace

class Porter::Thread {
public:
    void run();

    std::string path;
    std::string setting;
    std::shared_ptr<Process> hub;
    std::shared_ptr<Hub::Knock> knock;
    std::shared_ptr<Mail::Box> mail;
    std::weak_ptr<Callbacks> callbacks;

    std::mutex mutex;  // for the rest
    std::condition_variable is_wanted;
    std::vector<Lodging> spares;
    std::optional<std::string> trouble;
    bool stops = false;

private:
    using Reply = std::shared_ptr<Received>;
    using Names = std::vector<std::string>;

    void tell(std::function<void()> Callbacks::*what);
    bool set_trouble(std::optional<std::string> cause);
    Result<Reply> call(Process& from, const binder_transaction_data& transaction);
    Result<Reply> ask(Process& from, const Dialect::Request& request);
    Result<void> detect();
    void find_manager();
    Result<Names> list();
    Result<void> publish();
    Result<std::optional<uint32_t>> find_hub(Process& from);
    Result<Lodging> lodge();

    const std::string name_ = fmt::format("{}{:x}", kHubPrefix, random_number<uint64_t>());
    std::optional<Dialect> dialect_;
};

void Porter::Thread::tell(std::function<void()> Callbacks::*what) {
    mail->post([weak = callbacks, what] {
        if (const auto alive = weak.lock()) {
            ((*alive).*what)();
        }
    });
}

// False if the thread is to end.
bool Porter::Thread::set_trouble(std::optional<std::string> cause) {
    std::unique_lock lock(mutex);
    const bool is_news = std::exchange(trouble, cause) != cause;
    const bool goes_on = !stops;
    lock.unlock();
    if (is_news) {
        tell(&Callbacks::on_lodgings);
    }
    return goes_on;
}

Result<Porter::Thread::Reply> Porter::Thread::call(Process& from,
                                                   const binder_transaction_data& transaction) {
    {
        const auto lock = lock_disguises();
        from.write(Commands().add_transaction(false, transaction));
    }
    bool is_late = false;
    for (Returns returns;;) {
        if (!from.has_work(kPatience)) {
            is_late = true;
            if (!set_trouble("the servicemanager does not answer")) {
                return error("the bridge is stopping");
            }
        } else if (from.read(returns) == 0 && returns.end != 0 && std::exchange(is_late, false)) {
            set_trouble(std::nullopt);
        }
        if (returns.end == BR_TRANSACTION) {
            returns = {};
            from.write(Commands().add_transaction(true, {}));
        } else if (returns.end == BR_REPLY) {
            return std::move(returns.received);
        } else if (returns.end != 0) {
            return Error{returns.end == BR_DEAD_REPLY
                             ? kNoServicemanager
                             : "binder refuses to call the servicemanager"};
        }
    }
}

Result<Porter::Thread::Reply> Porter::Thread::ask(Process& from, const Dialect::Request& request) {
    auto transaction =
        transaction_of(0, request.code, request.parcel.data(), request.parcel.offsets());
    transaction.flags = kFromBridge;
    return call(from, transaction);
}

Result<void> Porter::Thread::detect() {
    for (Detector detector(setting); !dialect_;) {
        const auto reply = ask(*hub, detector.probe());
        if (!reply) {
            return reply.error();
        }
        const LocalParcel& parcel = (*reply)->parcel();
        const auto verdict =
            (*reply)->header().flags & TF_STATUS_CODE
                ? detector.on_status(static_cast<int32_t>(ParcelReader(parcel).int32().value_or(0)))
                : detector.on_reply(parcel);
        if (!verdict) {
            return verdict.error();
        }
        if ((dialect_ = *verdict)) {
            find_manager();
        }
    }
    return {};
}

void Porter::Thread::find_manager() {
    const auto reply = ask(*hub, dialect_->check("manager"));
    const auto found = reply ? dialect_->read_found((*reply)->parcel()) : reply.error();
    if (found && found->service) {
        mail->post([weak = callbacks, parcel = *reply, handle = found->service->handle.handle] {
            if (const auto alive = weak.lock()) {
                alive->on_manager(handle);
            }
        });
    }
}

Result<Porter::Thread::Names> Porter::Thread::list() {
    if (auto detected = detect(); !detected) {
        return detected.error();
    }
    for (Names names;;) {
        const auto reply = ask(*hub, dialect_->list(names.size()));
        if (!reply) {
            return reply.error();
        }
        if (!dialect_->aidl() && !names.empty() && (*reply)->header().flags & TF_STATUS_CODE) {
            return names;
        }
        auto more = dialect_->read_list((*reply)->parcel());
        if (!more || dialect_->aidl()) {
            return more;
        }
        names.push_back(std::move(more->front()));
    }
}

Result<void> Porter::Thread::publish() {
    const Dialect::Request request = dialect_->add(name_, Handle{1}, 0);
    std::vector<uint8_t> data(request.parcel.data().begin(), request.parcel.data().end());
    flat_binder_object node{};
    node.hdr.type = BINDER_TYPE_BINDER;
    node.binder = Hub::kNode;
    store(data, request.parcel.offsets().front(), node);
    auto transaction = transaction_of(0, request.code, data, request.parcel.offsets());
    transaction.flags = kFromBridge;
    const auto reply = call(*hub, transaction);
    const auto added = reply ? dialect_->read_add((*reply)->parcel()) : reply.error();
    return added ? added
                 : error("the servicemanager does not take the name {}: {}", name_,
                         added.error().message);
}

// Nothing if the name is not there, or is somebody else's.
Result<std::optional<uint32_t>> Porter::Thread::find_hub(Process& from) {
    const auto reply = ask(from, dialect_->check(name_));
    const auto found = reply ? dialect_->read_found((*reply)->parcel()) : reply.error();
    if (!found) {
        return found.error();
    }
    if (!found->service) {
        return std::nullopt;
    }
    const uint32_t handle = found->service->handle.handle;
    knock->code = random_number<uint32_t>() >> 1;
    knock->is_heard = false;
    if (!call(from, transaction_of(handle, knock->code, {}, {})) || !knock->is_heard) {
        return std::nullopt;
    }
    from.write(Commands().add(BC_ACQUIRE, handle));
    return handle;
}

Result<Lodging> Porter::Thread::lodge() {
    const auto detected = detect();
    auto process = detected ? Process::open(path) : detected.error();
    if (!process) {
        return process.error();
    }
    auto handle = find_hub(**process);
    if (handle && !*handle) {
        const auto published = publish();
        handle = published ? find_hub(**process) : published.error();
    }
    if (!handle || !*handle) {
        return handle ? error("the servicemanager has lost the name {}", name_) : handle.error();
    }
    (*process)->exit_thread();
    (*process)->make_reads_wait();
    return Lodging{std::move(*process), **handle};
}

void Porter::Thread::run() {
    pthread_setname_np(pthread_self(), "netbinderd-name");
    Backoff pause = kLookPause;
    std::optional<Names> known;
    Clock::time_point next_look;
    Clock::time_point next_full_look;
    std::unique_lock lock(mutex);
    for (bool may_lodge = true; !stops;) {
        const bool lodges = may_lodge && spares.size() < kSpares;
        if (!lodges && Clock::now() < next_look) {
            is_wanted.wait_until(lock, next_look);
            continue;
        }
        lock.unlock();
        if (lodges) {
            auto lodging = lodge();
            may_lodge = static_cast<bool>(lodging);
            if (lodging) {
                const std::lock_guard adding(mutex);
                spares.push_back(std::move(*lodging));
                trouble.reset();
            } else {
                dialect_.reset();
                set_trouble(lodging.error().message);
            }
            tell(&Callbacks::on_lodgings);
        } else {
            const auto listed = list();
            if (listed && may_lodge && std::ranges::count(*listed, name_) == 0) {
                std::ignore = publish();  // lodge() reports a failure
            }
            const auto names = listed ? std::optional(*listed) : std::nullopt;
            if (!listed) {
                dialect_.reset();
            } else if (!may_lodge) {
                set_trouble(std::nullopt);
            }
            const bool has_changed = std::exchange(known, names) != names;
            if (has_changed || Clock::now() >= next_full_look) {
                next_full_look = Clock::now() + kFullLookInterval;
                if (dialect_) {
                    find_manager();
                }
                tell(&Callbacks::on_names_changed);
            }
            pause = has_changed ? kLookPause : pause;
            next_look = Clock::now() + pause.next();
            may_lodge = true;
        }
        lock.lock();
    }
}

Porter::Porter(Hub& hub, Mail& mail, std::string path, std::string servicemanager,
               Callbacks callbacks)
    : callbacks_(std::make_shared<Callbacks>(std::move(callbacks))),
      thread_(std::make_shared<Thread>()) {
    thread_->path = std::move(path);
    thread_->setting = std::move(servicemanager);
    thread_->hub = hub.process();
    thread_->knock = hub.knock();
    thread_->mail = mail.box();
    thread_->callbacks = callbacks_;
}

Porter::~Porter() {
    const std::lock_guard lock(thread_->mutex);
    thread_->stops = true;
    thread_->is_wanted.notify_one();
}

Result<void> Porter::start() {
    return run_on_thread([thread = thread_] { thread->run(); });
}

std::optional<Lodging> Porter::take() {
    const std::lock_guard lock(thread_->mutex);
    if (thread_->spares.empty()) {
        return std::nullopt;
    }
    Lodging lodging = std::move(thread_->spares.back());
    thread_->spares.pop_back();
    thread_->is_wanted.notify_one();
    return lodging;
}

std::optional<std::string> Porter::trouble() const {
    const std::lock_guard lock(thread_->mutex);
    return thread_->trouble;
}

}  // namespace netbinder::stock
