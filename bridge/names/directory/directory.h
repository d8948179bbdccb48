// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "names/client/servicemanager_client.h"
#include "names/directory/reconciler.h"

namespace netbinder {

// Drives the Reconciler of one binder device: it makes its requests through an attachment of the
// bridge's own, and gives it the answers, the kernel's events and the time.
class Directory final : private LocalClient::Listener, private Reconciler::Port {
public:
    using OnFailure = std::function<void(const Error&)>;

    // `servicemanager` is the setting of that name.
    Directory(Loop& loop, std::string device, const std::string& servicemanager,
              std::unique_ptr<Attachment> attachment, OnFailure on_failure);

    const std::string& device() const { return device_; }
    // In the order in which their links came up.
    const std::vector<PeerNames*>& peers() const { return reconciler_.peers(); }
    // What the servicemanager has, whether or not a peer is linked.
    struct Survey {
        std::string trouble;  // why it cannot be spoken to, if it runs
        std::optional<Dialect> dialect;
        Reconciler::Names names;
    };
    // It looks no name up, since that would keep a lazy service running.
    void survey(std::function<void(const Survey&)> done);

    Loop& loop() const { return loop_; }
    Reconciler& reconciler() { return reconciler_; }
    LocalClient& client() { return client_; }
    const LocalClient& client() const { return client_; }

private:
    void on_registry_changed() override;
    void on_death(const HeldObject& object) override;
    void on_failed(const Error& cause) override { on_failure_(cause); }

    void list() override;
    void check(const std::string& name) override;
    void start(const std::string& name) override;
    void add(const std::string& name, const Service& service) override;
    void wake() override { step_.schedule(); }
    void on_dialect(const Dialect& dialect) override;
    void warn(std::string_view text) override { log_.warn("{}", text); }

    void step();

    Loop& loop_;
    std::string device_;
    std::string setting_;
    OnFailure on_failure_;
    LocalClient client_;
    ServicemanagerClient servicemanager_;
    Reconciler reconciler_;
    Task step_;
    Timer deadline_;
    std::string list_error_;  // the last one, which is not logged again
    log::RateLimiter log_;
};

}  // namespace netbinder
