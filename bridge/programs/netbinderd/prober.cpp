// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinderd/prober.h"

#include <algorithm>

#include "libbinder/constants.h"

namespace netbinder {
namespace {

using Answer = LocalClient::Answer;

constexpr std::chrono::seconds kListTimeout{2};
constexpr size_t kMaxInterfaceSize = 255;
// A call cannot be taken back, so those to a service that hangs would pile up.
constexpr size_t kMaxUnanswered = 8;

std::string read_interface(const Answer& answer) {
    if (answer.kind != Answer::kReply) {
        return {};
    }
    return ParcelReader(*answer.parcel).string16().value_or("").substr(0, kMaxInterfaceSize);
}

}  // namespace

struct Prober::Listing {
    Listing(Prober& prober, std::function<void(const std::vector<SharedName>&)> callback)
        : done(std::move(callback)),
          timeout(prober.loop_, [this, &prober] { prober.finish(*this); }) {}

    std::function<void(const std::vector<SharedName>&)> done;
    std::vector<SharedName> names;
    size_t due = 0;
    Timer timeout;
};

std::vector<Prober::Entry> Prober::entries() const {
    std::vector<Entry> all;
    for (const auto& device : devices_) {
        const std::string on = device_name(device->path());
        for (const PeerNames* peer : device->directory().peers()) {
            for (const auto& [name, import] : peer->imports()) {
                all.push_back({{name, "import", peer->name(), on, "", import.remote_name,
                                import.registered, peer->rests(import)},
                               device.get(),
                               import.service.object});
            }
            for (const auto& [name, service] : peer->offered()) {
                if (const bool rests = peer->need(name) != Need::kHeld; rests || service.object) {
                    all.push_back({{name, "export", peer->name(), on, "", "", true, rests},
                                   device.get(),
                                   service.object});
                }
            }
            for (const auto& [name, cause] : peer->passed_over()) {
                all.push_back({{name, "offered", peer->name(), on, "", "", false, false,
                                cause.empty() ? "'import' does not grant it" : cause},
                               device.get(),
                               nullptr});
            }
        }
    }
    std::stable_sort(all.begin(), all.end(),
                     [](const Entry& a, const Entry& b) { return a.name.name < b.name.name; });
    return all;
}

void Prober::call(const Entry& entry, uint32_t code, LocalClient::OnAnswer on_answer) {
    auto& unanswered = entry.device->probes();
    const auto count = unanswered.try_emplace(entry.object, 0).first;
    if (count->second == kMaxUnanswered) {
        return;
    }
    ++count->second;
    entry.device->directory().client().call(
        entry.object->handle, code, {},
        [&unanswered, count, on_answer = std::move(on_answer)](const Answer& answer) {
            if (--count->second == 0) {
                unanswered.erase(count);
            }
            on_answer(answer);
        });
}

void Prober::list(std::function<void(const std::vector<SharedName>&)> done) {
    const auto listing = listings_.emplace_back(std::make_shared<Listing>(*this, std::move(done)));
    const std::vector<Entry> all = entries();
    std::map<ObjectRef, std::vector<size_t>> rows_of;
    for (const Entry& entry : all) {
        if (entry.object && !entry.name.rests) {  // the question would start it
            rows_of[entry.object].push_back(listing->names.size());
        }
        listing->names.push_back(entry.name);
    }
    listing->due = rows_of.size();
    listing->timeout.start(rows_of.empty() ? std::chrono::seconds{} : kListTimeout);
    for (const auto& object : rows_of) {
        call(all[object.second.front()], kInterfaceTransaction,
             [this, weak = std::weak_ptr(listing), rows = object.second](const Answer& answer) {
                 const auto waiting = weak.lock();
                 if (!waiting) {
                     return;
                 }
                 const std::string interface = read_interface(answer);
                 for (const size_t row : rows) {
                     waiting->names[row].interface = interface;
                 }
                 if (--waiting->due == 0) {
                     finish(*waiting);
                 }
             });
    }
}

void Prober::finish(const Listing& listing) {
    listing.done(listing.names);
    listings_.remove_if([gone = &listing](const auto& other) { return other.get() == gone; });
}

// Of those with one name, it takes the service that a local program would get.
void Prober::ping(std::string_view target, std::function<void(const PingReply&)> done) {
    const auto rank = [](const SharedName& name) {
        return !name.registered ? 0 : name.direction == "export" ? 1 : 2;
    };
    std::optional<Entry> best;
    for (const Entry& entry : entries()) {
        const SharedName& name = entry.name;
        if (entry.object && (target == name.name || target == name.device + ':' + name.name) &&
            (!best || (best->device == entry.device && rank(name) > rank(best->name)))) {
            best = entry;
        }
    }
    PingReply reply{std::string(target), "", 0, "not-shared", 0};
    if (!best) {
        done(reply);
        return;
    }
    reply.peer = best->name.direction == "import" ? best->name.peer : "";
    call(
        *best, kPingTransaction,
        [reply, done = std::move(done), start = Timer::Clock::now()](const Answer& answer) mutable {
            reply.time_us =
                std::chrono::ceil<std::chrono::microseconds>(Timer::Clock::now() - start).count();
            reply.result = answer.kind == Answer::kDead     ? "dead"
                           : answer.kind == Answer::kFailed ? "failed"
                                                            : "ok";
            done(reply);
        });
}

}  // namespace netbinder
