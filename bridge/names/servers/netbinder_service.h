// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "names/directory/directory.h"
#include "names/servers/callbacks.h"
#include "names/servers/registration.h"
#include "names/servers/roster.h"

namespace netbinder {

// "netbinder://" and the key in base64url.
std::string machine_uri(const PublicKey& key);

// The service "netbinder" of one device: org.netbinder.IManager, for this machine and for each
// linked peer.
class NetbinderService final : private LocalClient::Listener {
public:
    // `servicemanager` and `libbinder` are the settings of those names.
    NetbinderService(Loop& loop, const std::string& device, const std::string& servicemanager,
                     std::optional<Generation> libbinder, std::unique_ptr<Attachment> attachment,
                     Directory& directory, Directory::OnFailure on_failure);

    void set_roster(const Roster& roster);
    void serve_lookups(bool on) { serves_lookups_ = on; }

private:
    struct Machine {
        std::string name;  // empty for this one
        std::string uri;
        ImportId service;
        ImportId view;
        std::string first_uri;  // by which callbacks know its link, though its key may change
        bool is_stalled = false;
    };

    enum class Change { kLinkUp, kStall, kLinkDown };

    void on_registry_changed() override { registration_.verify(); }
    void on_death(const HeldObject& object) override { callbacks_.on_death(object); }
    void on_failed(const Error& cause) override { on_failure_(cause); }

    void add_machine(std::string name, std::string uri);
    Reply answer(const Request& request);
    Reply answer_service(const Machine& machine, AidlCall& call);
    Reply answer_about_links(AidlCall& call);
    Generation generation() const { return libbinder_.value_or(registration_.generation()); }
    Binder own(ImportId node) const { return {{}, node, registration_.stability()}; }
    void notify(const Callbacks::Callback& callback, Change change, const Machine& peer);
    void notify_all(Change change, const Machine& peer);

    std::optional<Generation> libbinder_;
    Directory& directory_;
    Directory::OnFailure on_failure_;
    LocalClient client_;
    std::vector<Machine> machines_;  // this one comes first
    uint64_t next_node_;
    bool serves_lookups_ = true;
    Callbacks callbacks_;
    Registration registration_;
};

}  // namespace netbinder
