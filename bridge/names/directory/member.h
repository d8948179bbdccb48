// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "config/given.h"
#include "core/session.h"
#include "names/directory/directory.h"

namespace netbinder {

// Joins one session to its device's directory, for as long as it lasts. All that it was given must
// outlive it.
class Member final : private PeerNames::Port {
public:
    Member(Directory& directory, const PeerConfig& config, Given& given, Attachment& attachment,
           Session& session);
    Member(const Member&) = delete;
    Member& operator=(const Member&) = delete;
    ~Member();

    void on_offer(const std::string& remote_name, ImportId node, uint32_t stability, bool is_lazy);
    void on_withdraw(const std::string& remote_name);
    void on_reoffer();
    void on_need(const std::string& name) { directory_.reconciler().on_need(names_, name); }
    void on_awake();
    void on_layout(std::string_view name) { names_.on_layout(name); }
    // The peer's configuration has changed, and takes nothing away that it has been given.
    void regrant();

    const Attachment& attachment() const { return attachment_; }
    // One line with a cause and its cure, or empty. The link works all the same.
    const std::string& warning() const { return names_.warning(); }

private:
    Result<bool> offer(const std::string& name, const Service& service, bool is_lazy) override;
    void withdraw(const std::string& name) override { session_.withdraw(name); }
    void ask_for_offers() override { session_.ask_for_offers(); }
    void announce_layout(const std::string& name) override { session_.announce_layout(name); }
    Need need(const std::string& name) const override { return session_.need(name); }
    bool is_taken(const std::string& name) const override { return session_.is_taken(name); }
    Result<ObjectRef> keep(ImportId node, const std::string& name) override;
    bool rests(ImportId node) const override { return session_.rests(node); }
    uint32_t origin() const override { return attachment_.number(); }
    void warn(std::string_view text) override { log_.warn("peer {}: {}", names_.name(), text); }
    void inform(std::string_view text) override;

    void look_for_idle_services();

    Directory& directory_;
    Given& given_;
    std::string offered_name_;  // of the offer that is being seen to
    Attachment& attachment_;
    Session& session_;
    PeerNames names_;
    Timer next_look_;
    log::RateLimiter log_;
    log::RateLimiter information_;
};

}  // namespace netbinder
