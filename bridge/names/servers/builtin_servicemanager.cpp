// SPDX-License-Identifier: Apache-2.0
#include "names/servers/builtin_servicemanager.h"

#include <algorithm>
#include <thread>

#include "base/errors.h"
#include "config/renames.h"

namespace netbinder {
namespace {

using namespace std::chrono_literals;

constexpr uint32_t kOnRegistration = 1;
// Not node 0: libbinder does not mark handle 0 as an object in a parcel, so on another machine it
// would silently mean that machine's servicemanager.
constexpr ImportId kListedNode{1};

// Binder frees the seat some time after its holder has exited, and tells nobody.
int take_seat(LocalClient& client) {
    int code = client.be_servicemanager();
    for (int tries = 0; code == EBUSY && tries < 40; ++tries) {
        std::this_thread::sleep_for(50ms);
        code = client.be_servicemanager();
    }
    return code;
}

Error seat_error(const std::string& device, int code, std::string_view way_out) {
    switch (code) {
    case EBUSY:
        return error("{} has a context manager already; stop that servicemanager, or {}", device,
                     way_out);
    case EPERM:
        return error(
            "binder keeps {} for the user that was its first context manager; use another "
            "device, or {}",
            device, way_out);
    default:
        return errno_error("cannot become the context manager of " + device, code);
    }
}

bool is_reserved(const std::string& name) {
    return name == "manager" || name == "netbinder" ||
           (name.starts_with(kHubPrefix) && can_be_shared(name.substr(kHubPrefix.size())));
}

Verdict check_name(const std::string& name) {
    if (can_be_shared(name) || is_reserved(name)) {
        return std::nullopt;
    }
    return Refusal{Exception::kIllegalArgument,
                   "a name has 1 to 127 letters, digits, '_', '.', '/' and '-'"};
}

}  // namespace

BuiltinServicemanager::BuiltinServicemanager(Loop& loop, Generation generation,
                                             std::unique_ptr<Attachment> attachment,
                                             OnFailure on_failure)
    : on_failure_(std::move(on_failure)), client_(loop, std::move(attachment), *this) {
    client_.add_node(kListedNode);
    entries_["manager"] = {{.node = kListedNode}, kDefaultPriority, 0, true};
    client_.serve(
        [this, generation](const Request& request) { return answer(request, generation); });
}

Result<std::unique_ptr<BuiltinServicemanager>> BuiltinServicemanager::open(
    Loop& loop, const std::string& device, std::optional<Generation> libbinder,
    std::unique_ptr<Attachment> attachment, OnFailure on_failure, std::string_view way_out) {
    std::unique_ptr<BuiltinServicemanager> servicemanager(
        new BuiltinServicemanager(loop, libbinder.value_or(Generation::kAndroid11),
                                  std::move(attachment), std::move(on_failure)));
    if (const int code = take_seat(servicemanager->client_); code != 0) {
        return seat_error(device, code, way_out);
    }
    return servicemanager;
}

Binder BuiltinServicemanager::find(const std::string& name) {
    const auto found = entries_.find(name);
    return found == entries_.end() ? Binder{} : found->second.binder;
}

std::vector<std::string> BuiltinServicemanager::list(uint32_t priorities) {
    std::vector<std::string> names;
    for (const auto& [name, entry] : entries_) {
        if (entry.priority & priorities) {
            names.push_back(name);
        }
    }
    return names;
}

Verdict BuiltinServicemanager::admit(const std::string& name, const Entry& entry) const {
    if (name == "manager" || (is_reserved(name) && !entry.from_bridge)) {
        return Refusal{Exception::kSecurity, "that name is the bridge's"};
    }
    if (const auto found = entries_.find(name); found != entries_.end()) {
        const Entry& old = found->second;
        if (!old.from_bridge && entry.from_bridge) {
            return Refusal{Exception::kSecurity, "a local service has that name"};
        }
        if (!old.from_bridge && entry.uid != 0 && entry.uid != old.uid) {
            return Refusal{Exception::kSecurity, "another user's service has that name"};
        }
    }
    size_t all = 0;
    size_t own = 0;
    for (const auto& [other_name, other] : entries_) {
        if (other_name != name) {
            ++all;
            own += other.uid == entry.uid;
        }
    }
    if (all >= kEntries || (entry.uid != 0 && !entry.from_bridge && own >= kEntriesPerUser)) {
        return Refusal{Exception::kIllegalState, "too many names are registered"};
    }
    return std::nullopt;
}

// Of all attachments, only a bridge's own can call the servicemanager.
Verdict BuiltinServicemanager::add(const std::string& name, AidlCall& call) {
    if (Verdict refusal = check_name(name)) {
        return refusal;
    }
    const Binder binder = call.read_binder(client_);
    if (!binder.object || binder.object->dead) {
        return Refusal{Exception::kIllegalArgument, "the service is null or dead"};
    }
    call.arguments.int32();  // whether Android's isolated processes may use it
    const Entry entry{binder, call.arguments.int32().value_or(kDefaultPriority), call.delivery.uid,
                      call.delivery.origin != 0};
    if (Verdict refusal = admit(name, entry)) {
        return refusal;
    }
    entries_[name] = entry;
    for (const auto& callback : callbacks_.all()) {
        if (callback.subject == name) {
            notify(callback, binder);
        }
    }
    return std::nullopt;
}

Verdict BuiltinServicemanager::watch(const std::string& name, AidlCall& call) {
    if (Verdict refusal = check_name(name)) {
        return refusal;
    }
    const Callbacks::Callback callback{name, call.read_binder(client_).object, call.layout,
                                       call.delivery.uid};
    Verdict refusal = callbacks_.add(callback);
    if (!refusal && entries_.contains(name)) {
        notify(callback, find(name));
    }
    return refusal;
}

Verdict BuiltinServicemanager::unwatch(const std::string& name, AidlCall& call) {
    return callbacks_.remove(
        {name, call.read_binder(client_).object, call.layout, call.delivery.uid});
}

void BuiltinServicemanager::notify(const Callbacks::Callback& callback, const Binder& binder) {
    ParcelWriter parcel =
        write_interface_token(callback.layout.token, "android.os.IServiceCallback");
    parcel.string16(callback.subject);
    callback.layout.write(parcel, binder);
    client_.send(callback.object->handle, kOnRegistration, std::move(parcel));
}

void BuiltinServicemanager::on_death(const HeldObject& object) {
    std::erase_if(entries_,
                  [&](const auto& entry) { return entry.second.binder.object.get() == &object; });
    callbacks_.on_death(object);
}

}  // namespace netbinder
