// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "names/servers/callbacks.h"
#include "names/servers/name_server.h"

namespace netbinder {

// The servicemanager of the bridge and of netbinder-servicemanager. It has an attachment of its
// own, so the directory is one of its clients.
class BuiltinServicemanager final : private NameServer, private LocalClient::Listener {
public:
    using OnFailure = std::function<void(const Error&)>;

    // `libbinder` is the setting of that name. `way_out` is advice for when it cannot have the
    // device.
    static Result<std::unique_ptr<BuiltinServicemanager>> open(
        Loop& loop, const std::string& device, std::optional<Generation> libbinder,
        std::unique_ptr<Attachment> attachment, OnFailure on_failure, std::string_view way_out);

private:
    struct Entry {
        Binder binder;
        uint32_t priority;
        uint32_t uid;
        bool from_bridge;
    };

    BuiltinServicemanager(Loop& loop, Generation generation, std::unique_ptr<Attachment> attachment,
                          OnFailure on_failure);

    Binder find(const std::string& name) override;
    std::vector<std::string> list(uint32_t priorities) override;
    Verdict add(const std::string& name, AidlCall& call) override;
    Verdict watch(const std::string& name, AidlCall& call) override;
    Verdict unwatch(const std::string& name, AidlCall& call) override;

    void on_registry_changed() override {}
    void on_death(const HeldObject& object) override;
    void on_failed(const Error& cause) override { on_failure_(cause); }

    Verdict admit(const std::string& name, const Entry& entry) const;
    void notify(const Callbacks::Callback& callback, const Binder& binder);

    OnFailure on_failure_;
    LocalClient client_;
    std::map<std::string, Entry> entries_;
    Callbacks callbacks_;
};

}  // namespace netbinder
