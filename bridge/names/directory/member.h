// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <set>

#include "base/log.h"
#include "config/config.h"
#include "core/session.h"
#include "io/timer.h"
#include "names/client/servicemanager_client.h"

namespace netbinder {

class Directory;

// One linked peer in one device's directory: what it has been offered, and what it has offered,
// within its grants. All that it was given must outlive it.
class Member {
public:
    using Service = ServicemanagerClient::Service;

    struct Import {
        std::string remote_name;
        Service service;
        bool registered = false;  // the servicemanager has it under its local name
        // For adding it again, to a servicemanager that did not take it.
        Timer::Clock::time_point not_before{};
        Timer::Clock::duration back_off{};
        bool clash_logged = false;
    };

    Member(Directory& directory, const PeerConfig& config, Attachment& attachment,
           Session& session);
    Member(const Member&) = delete;
    Member& operator=(const Member&) = delete;
    ~Member();

    void on_offer(const std::string& remote_name, ImportId node, uint32_t stability);
    void on_withdraw(const std::string& remote_name);
    void on_reoffer();
    void on_layout(std::string_view name);
    // The peer's configuration has changed, and grants no less than it did.
    void regrant();

    const std::string& name() const { return config_.name; }
    const Attachment& attachment() const { return attachment_; }
    // One line with a cause and its cure, or empty. The link works all the same.
    const std::string& warning() const { return warning_; }
    const std::map<std::string, Service>& offered() const { return offered_; }
    // By their names here.
    const std::map<std::string, Import>& imports() const { return imports_; }

private:
    friend Directory;

    void set_own_layout(const std::string& name);
    void compare_layouts();
    void retry_offers();
    bool count_name(const std::string& name);
    void share(const std::string& name, const Service& service);

    Directory& directory_;
    const PeerConfig& config_;
    Attachment& attachment_;
    Session& session_;
    NameSet may_use_;
    NameSet may_offer_;
    std::map<std::string, Service> offered_;
    std::map<std::string, Import> imports_;
    std::set<std::string> names_;  // that count against the most that it may offer
    bool lost_an_offer_ = false;
    std::string own_layout_;
    std::string layout_;  // as the peer announced it
    std::string warning_;
    log::RateLimiter log_;
};

}  // namespace netbinder
