// SPDX-License-Identifier: Apache-2.0
#include "names/servers/netbinder_service.h"

#include <sodium.h>

#include <algorithm>

#include "names/servers/view.h"

namespace netbinder {
namespace {

// In the order of the AIDL files.
enum ServiceMethod : uint32_t {
    kGetUri = 1,
    kGetService,
    kGetServiceManager,
    kGetPeer,
    kRegisterLinkCallback,
    kUnregisterLinkCallback,
    kRegisterLinkStateCallback,
    kUnregisterLinkStateCallback,
};
enum LinkEvent : uint32_t { kOnLinkUp = 1, kOnLinkDown };
constexpr uint32_t kOnLinkState = 1;

// A callback's subject is its interface.
constexpr const char* kLinkCallback = "org.netbinder.ILinkCallback";
constexpr const char* kLinkStateCallback = "org.netbinder.ILinkStateCallback";

constexpr ImportId kFirstNode{1};

Reply refuse_lookup() {
    return reply_with(Refusal{Exception::kSecurity, "this machine has 'service-lookups = off'"});
}

}  // namespace

std::string machine_uri(const PublicKey& key) {
    constexpr int kVariant = sodium_base64_VARIANT_URLSAFE_NO_PADDING;
    char text[sodium_base64_ENCODED_LEN(kKeySize, kVariant)];
    return std::string("netbinder://") +
           sodium_bin2base64(text, sizeof(text), key.data(), key.size(), kVariant);
}

NetbinderService::NetbinderService(Loop& loop, const std::string& device,
                                   const std::string& servicemanager,
                                   std::optional<Generation> libbinder,
                                   std::unique_ptr<Attachment> attachment, Directory& directory,
                                   Directory::OnFailure on_failure)
    : libbinder_(libbinder),
      directory_(directory),
      on_failure_(std::move(on_failure)),
      client_(loop, std::move(attachment), *this),
      next_node_(raw(kFirstNode)),
      registration_(loop, device, servicemanager, directory.client(), client_.attachment(),
                    kFirstNode) {
    add_machine("", "");
    client_.serve([this](const Request& request) { return answer(request); });
}

void NetbinderService::add_machine(std::string name, std::string uri) {
    const ImportId service{next_node_++};
    const ImportId view{next_node_++};
    client_.add_node(service);
    client_.add_node(view);
    machines_.push_back({std::move(name), uri, service, view, uri});
}

void NetbinderService::set_roster(const Roster& roster) {
    machines_.front().uri = machine_uri(roster.key);
    for (auto peer = machines_.begin() + 1; peer != machines_.end();) {
        if (std::any_of(roster.linked.begin(), roster.linked.end(),
                        [&](const auto& linked) { return linked.name == peer->name; })) {
            ++peer;
            continue;
        }
        client_.kill_node(peer->service);
        client_.kill_node(peer->view);
        notify_all(Change::kLinkDown, *peer);
        peer = machines_.erase(peer);
    }
    for (const Roster::Peer& linked : roster.linked) {
        const auto known = std::ranges::find(machines_, linked.name, &Machine::name);
        if (known == machines_.end()) {
            add_machine(linked.name, machine_uri(linked.key));
            machines_.back().is_stalled = linked.is_stalled;
            notify_all(Change::kLinkUp, machines_.back());
            continue;
        }
        known->uri = machine_uri(linked.key);
        if (std::exchange(known->is_stalled, linked.is_stalled) != linked.is_stalled) {
            notify_all(Change::kStall, *known);
        }
    }
}

Reply NetbinderService::answer(const Request& request) {
    const ImportId node{request.delivery.node};
    for (const Machine& machine : machines_) {
        if (node == machine.service) {
            return dispatch(request, "org.netbinder.IManager", generation(),
                            [&](AidlCall& call) { return answer_service(machine, call); });
        }
        if (node == machine.view && !serves_lookups_) {
            return dispatch(request, kServicemanagerInterface, generation(), [](AidlCall& call) {
                return call.layout.token.marker ? refuse_lookup() : status_reply(kRefusedByC);
            });
        }
        if (node == machine.view) {
            return View(directory_, client_, machine.name, request.delivery.origin,
                        registration_.stability())
                .answer(request, generation());
        }
    }
    return {Reply::kDead};
}

Reply NetbinderService::answer_service(const Machine& machine, AidlCall& call) {
    if (!serves_lookups_ &&
        (call.delivery.code == kGetService || call.delivery.code == kGetServiceManager)) {
        return refuse_lookup();
    }
    switch (call.delivery.code) {
    case kGetUri: {
        Reply reply = reply_with();
        reply.parcel.string16(machine.uri);
        return reply;
    }
    case kGetService: {
        const auto name = call.arguments.string16();
        View view(directory_, client_, machine.name, call.delivery.origin,
                  registration_.stability());
        return name ? reply_with(call, view.find(*name)) : status_reply(kNotEnoughData);
    }
    case kGetServiceManager:
        return reply_with(call, own(machine.view));
    case kGetPeer:
    case kRegisterLinkCallback:
    case kUnregisterLinkCallback:
    case kRegisterLinkStateCallback:
    case kUnregisterLinkStateCallback:
        if (call.delivery.origin != 0) {
            return reply_with(
                Refusal{Exception::kSecurity, "a machine's links are not shown to its peers"});
        }
        if (!machine.name.empty()) {
            return reply_with(
                Refusal{Exception::kUnsupported, "only this machine's manager knows of links"});
        }
        return answer_about_links(call);
    default:
        return status_reply(kUnknownTransaction);
    }
}

Reply NetbinderService::answer_about_links(AidlCall& call) {
    if (call.delivery.code == kGetPeer) {
        const auto wanted = call.arguments.string16();
        if (!wanted) {
            return status_reply(kNotEnoughData);
        }
        for (const Machine& machine : machines_) {
            if (!wanted->empty() && (*wanted == machine.uri || *wanted == machine.first_uri ||
                                     *wanted == machine.name)) {
                return reply_with(call, own(machine.service));
            }
        }
        return reply_with(call, Binder{});
    }

    const uint32_t code = call.delivery.code;
    const Callbacks::Callback callback{
        code < kRegisterLinkStateCallback ? kLinkCallback : kLinkStateCallback,
        call.read_binder(client_).object, call.layout, call.delivery.uid};
    if (code == kUnregisterLinkCallback || code == kUnregisterLinkStateCallback) {
        return reply_with(callbacks_.remove(callback));
    }
    const Verdict refusal = callbacks_.add(callback);
    if (!refusal) {
        for (const Machine& peer : std::span(machines_).subspan(1)) {
            notify(callback, Change::kLinkUp, peer);
        }
    }
    return reply_with(refusal);
}

void NetbinderService::notify(const Callbacks::Callback& callback, Change change,
                              const Machine& peer) {
    ParcelWriter parcel = write_interface_token(callback.layout.token, callback.subject);
    parcel.string16(peer.first_uri);
    parcel.string16(peer.name);
    const bool is_down = change == Change::kLinkDown;
    if (callback.subject == kLinkStateCallback) {
        parcel.string16(is_down ? "down" : peer.is_stalled ? "stalled" : "up");
        client_.send(callback.object->handle, kOnLinkState, std::move(parcel));
    } else if (change != Change::kStall) {
        client_.send(callback.object->handle, is_down ? kOnLinkDown : kOnLinkUp, std::move(parcel));
    }
}

void NetbinderService::notify_all(Change change, const Machine& peer) {
    for (const auto& callback : callbacks_.all()) {
        notify(callback, change, peer);
    }
}

}  // namespace netbinder
